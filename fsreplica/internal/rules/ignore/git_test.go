package ignore

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"
)

func randomFile(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	var file strings.Builder
	for range random.IntN(6) {
		file.WriteString(pick("", "", "!") + pick("", "", "", "/"))
		for range random.IntN(5) / 2 {
			file.WriteString(pick("a/", "b.d/", "*/", "**/", "?/"))
		}
		file.WriteString(pick("a", "b.d", "x.c", "*.c", "*.d", "*.t.c", "x*", "x*c", "*", "**", "?", "[ax]*", "*.[!c]", `\x.c`, `e\ `, "[a"))
		file.WriteString(pick("", "", "", "/", " ") + "\n")
	}
	return file.String()
}

func TestAgreesWithGit(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("git is not installed")
	}
	root := t.TempDir()
	git := func(input string, args ...string) string {
		cmd := exec.Command("git", args...)
		cmd.Dir, cmd.Stdin = root, strings.NewReader(input)
		cmd.Env = []string{"GIT_CONFIG_NOSYSTEM=1", "HOME=" + root}
		out, err := cmd.Output()
		// check-ignore exits 1 if nothing is ignored.
		if err != nil && cmd.ProcessState.ExitCode() != 1 {
			t.Fatalf("git %v: %v", args, err)
		}
		return string(out)
	}
	git("", "init", "-q")

	dirs := []string{"", "a", "b.d", "a/a", "a/b.d", "b.d/a", "a/b.d/a"}
	isDir := map[string]bool{}
	var paths []string
	for _, dir := range dirs {
		if err := os.MkdirAll(filepath.Join(root, dir), 0o755); err != nil {
			t.Fatal(err)
		}
		if dir != "" {
			paths, isDir[dir] = append(paths, dir), true
		}
		for _, name := range []string{"x", "x.c", "y.t.c", "z.d", "e "} {
			paths = append(paths, path.Join(dir, name))
		}
	}

	random := rand.New(rand.NewPCG(1, 2))
	for range 150 {
		rules, files := New(nil), map[string]string{}
		for _, dir := range []string{"", "a", "a/b.d"} {
			files[dir] = randomFile(random)
			rules = with(t, rules, dir, files[dir])
			if err := os.WriteFile(filepath.Join(root, dir, ".gitignore"), []byte(files[dir]), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		ignored := "\x00" + git(strings.Join(paths, "\x00"), "check-ignore", "-z", "--stdin")
		for _, p := range paths {
			if want := strings.Contains(ignored, "\x00"+p+"\x00"); rules.Covers(p, isDir[p]) != want {
				t.Fatalf("under %q, git says %v for %q", files, want, p)
			}
		}
	}
}
