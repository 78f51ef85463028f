//go:build unix

package manual

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// example is a command in a console block, and the lines that its output must hold.
type example struct {
	machine, command string
	code             int
	shows            []string
}

var (
	block  = regexp.MustCompile("(?s)```console\n(.*?)```")
	prompt = regexp.MustCompile(`^(\w*)\$ (.*?)(?:\s+# (?:exits (\d))?.*)?$`)
	// What differs from run to run: times, bytes on the wire, and the padding around them.
	varying = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d|[\d.]+ kB on the wire|just now|\d+s ago`)
	waits   = regexp.MustCompile(` (invite|serve)$`)
	code    = regexp.MustCompile(`episync1-\w+`)
)

func examplesOf(page string) (examples []example) {
	for _, found := range block.FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(found[1]) {
			if p := prompt.FindStringSubmatch(strings.TrimSuffix(line, "\n")); p != nil {
				exit, _ := strconv.Atoi(p[3])
				examples = append(examples, example{machine: cmp.Or(p[1], "home"), command: p[2], code: exit})
			} else {
				last := &examples[len(examples)-1]
				last.shows = append(last.shows, line)
			}
		}
	}
	return examples
}

func plain(line string) string {
	return strings.Join(strings.Fields(varying.ReplaceAllString(line, "…")), " ")
}

// preamble keeps new replicas on loopback, and lets `go run .` stand for the binary.
const preamble = `
episync() { case $1 in init|join) set -- "$@" --listen "$LISTEN";; esac; ${EXEC:-} "$BINARY" "$@"; }
go() { shift 2; episync "$@"; }
`

func TestExamples(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs only the binary")
	}
	rig.Need(t, "bash")
	for _, page := range pages(t) {
		examples := examplesOf(read(t, page))
		if len(examples) == 0 {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			dir, err := filepath.EvalSymlinks(rig.TempDir(t))
			rig.Check(t, err)
			s := session{t: t, dir: dir}
			for _, e := range examples {
				s.run(e)
			}
		})
	}
}

type session struct {
	t          *testing.T
	dir        string
	invitation string
	commands   int
}

func (s *session) run(e example) {
	t, home := s.t, filepath.Join(s.dir, e.machine)
	if _, err := os.Stat(home); err != nil {
		rig.Check(t, os.CopyFS(filepath.Join(home, "docs"), os.DirFS(top+"/docs")))
	}
	s.commands++
	log := filepath.Join(s.dir, fmt.Sprint(s.commands, ".log"))
	output, err := os.Create(log)
	rig.Check(t, err)
	defer output.Close()
	s.outlastTick(output)

	shell := exec.Command("bash", "-c", preamble+strings.ReplaceAll(e.command, "CODE", s.invitation))
	shell.Dir, shell.Stdout, shell.Stderr = home, output, output
	shell.Env = []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "BINARY=" + rig.Binary(t), "LISTEN=" + rig.Address(t)}
	if waits.MatchString(e.command) {
		shell.Env = append(shell.Env, "EXEC=exec")
		rig.Check(t, shell.Start())
		t.Cleanup(func() { shell.Process.Kill(); shell.Wait() })
		rig.Eventually(t, e.command, func() bool {
			s.invitation = code.FindString(read(t, log))
			return s.invitation != "" || strings.Contains(read(t, log), "listening on")
		})
		return
	}
	shell.Run()
	got := strings.ReplaceAll(read(t, log), home, "~")
	if shell.ProcessState.ExitCode() != e.code {
		t.Fatalf("%s: exit code %d, want %d\n%s", e.command, shell.ProcessState.ExitCode(), e.code, got)
	}
	missing := e.shows
	for line := range strings.Lines(got) {
		if len(missing) > 0 && plain(line) == plain(missing[0]) {
			missing = missing[1:]
		}
	}
	if len(missing) > 0 {
		t.Fatalf("%s: the output lacks %q\n%s", e.command, missing[0], got)
	}
}

// outlastTick waits for the disk's clock to move, as it would while a person types: the later of two
// edits must have the later mtime.
func (s *session) outlastTick(file *os.File) {
	first, err := file.Stat()
	rig.Check(s.t, err)
	rig.Eventually(s.t, "the disk's clock to tick", func() bool {
		rig.Check(s.t, file.Truncate(0))
		now, err := file.Stat()
		return err == nil && now.ModTime().After(first.ModTime())
	})
}
