package released

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// shapes is the set of what commands answered, such as "ls: .entries[].size is a float64".
type shapes map[string]bool

func (s shapes) add(command, at string, value any) {
	switch value := value.(type) {
	case nil:
		return
	case map[string]any:
		for name, field := range value {
			if at == ".dbvv" {
				name = "ORIGIN"
			}
			s.add(command, at+"."+name, field)
		}
	case []any:
		for _, element := range value {
			s.add(command, at+"[]", element)
		}
	}
	s[fmt.Sprintf("%s: %s is a %T", command, at, value)] = true
}

// run runs a command with --json, and notes its exit code and its fields under the label.
func (s shapes) run(label string, r *rig.Replica, args ...string) (answer map[string]any) {
	r.T.Helper()
	result := r.Try(append(args, "--json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &answer); err != nil {
		r.T.Fatalf("%v in %v", err, result)
	}
	s[fmt.Sprintf("%s: exit %d", label, result.Code)] = true
	s.add(label, "", answer)
	return answer
}

// odd is not UTF-8, which Linux allows. It brings out the fields that end in _base64.
const odd = "caf\xe9"

// tour draws every field out of a program. The empty path is today's.
func tour(t *testing.T, program string) shapes {
	s := shapes{}
	ann, bob, cat := rig.New(t, "ann").Use(program), rig.New(t, "bob").Use(program), rig.New(t, "cat").Use(program)
	ann.Dir = filepath.Join(ann.Dir, odd)
	s.run("version", ann, "version", "-C", "/")
	s.run("completion", bob, "completion", "bash")
	s.run("no replica", bob, "status")
	s.run("wrong flag", bob, "status", "--nonsense")
	fill(ann, files{"retired": "old", "edited": "first", odd: "base", "rots": "sound"})
	s.run("init", ann, "init", ann.Dir, "--name", ann.Name, "--listen", ann.Address)
	configure(ann).Status()
	ann.Remove("retired")
	s.run("service install", ann, "service", "install", "--print")
	server := ann.Serve("--passive", "--json")
	code := s.run("invite", ann, "invite", "--no-wait")["code"].(string)
	bob.Write("retired", "old")
	s.run("join", bob, bob.JoinArgs(code)...)
	configure(bob)

	fill(ann, files{"edited": "second", odd: "ann's", ".git/HEAD": "ann's", "blocked": "x", "ahead": "y"})
	fill(bob, files{odd: "bob's", ".git/HEAD": "bob's", "blocked there": "x"})
	rig.Exec(t, "mkfifo", bob.Path("blocked"), ann.Path("blocked there"))
	s.run("fetch", bob, "fetch", "ahead", "blocked")
	s.run("status", bob, "status")
	s.run("dry run", bob, "sync", "--dry-run")
	s.run("sync", bob, "sync")
	s.run("conflicts", bob, "conflicts", "--diff", "--check")
	s.run("resolve", bob, "resolve", odd, "--keep", "ann")
	for _, command := range []string{"ls", "history", "tombstones", "peers"} {
		s.run(command, bob, command)
	}
	s.run("restore", bob, "restore", "retired")
	bob.Remove("blocked")
	ann.Remove("blocked there")
	bob.Sync()
	s.run("wait", bob, "wait")

	rot(bob, "rots")
	s.run("verify", bob, "verify")
	s.run("repair", bob, "verify", "--repair")

	bob.Serve("--passive") // or else cat would wait for him
	configure(cat.Join(ann.Invite(), "--on-demand")).Run("fetch", "edited")
	cat.Write("only here", "z")
	s.run("evict", cat, "evict", "edited", "only here")
	s.run("peers address", ann, "peers", "address", "cat", cat.Address)
	s.run("peers remove", ann, "peers", "remove", "cat")
	s.run("refused", cat, "sync", "ann")

	for line := range strings.Lines(server.Stop().Stdout) {
		var event map[string]any
		rig.Check(t, json.Unmarshal([]byte(line), &event))
		s.add("serve", "", event)
	}
	return s
}

// rot changes a file's bytes, and neither its size nor its mtime.
func rot(r *rig.Replica, name string) {
	info, err := os.Stat(r.Path(name))
	rig.Check(r.T, err)
	r.Write(name, strings.ToUpper(r.Read(name)))
	rig.Check(r.T, os.Chtimes(r.Path(name), info.ModTime(), info.ModTime()))
}

func TestJSONFieldsAndExitCodesRemain(t *testing.T) {
	begin(t)
	rig.Need(t, "mkfifo")
	was, now := tour(t, oldEpisync(t)), tour(t, "")
	lines := slices.Sorted(maps.Keys(was))
	for _, line := range lines {
		if !now[line] {
			t.Errorf("no longer true of %s", line)
		}
	}

	// The released source says whether the tour has missed a field.
	sources, err := filepath.Glob(source("cmd/*.go"))
	rig.Check(t, err)
	seen, tag := strings.Join(lines, "\n"), regexp.MustCompile(`json:"(\w+)`)
	for _, path := range sources {
		text, err := os.ReadFile(path)
		rig.Check(t, err)
		for _, match := range tag.FindAllStringSubmatch(string(text), -1) {
			if !strings.Contains(seen, "."+match[1]+" is ") {
				t.Errorf("the tour never shows %q of %s", match[1], filepath.Base(path))
			}
		}
	}
}
