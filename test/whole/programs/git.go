// Package programs runs the real git and sqlite3 in a replica, as its user would.
package programs

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// Repo is a working copy, or one of git's own directories.
type Repo struct {
	T   testing.TB
	Dir string
	// Bare is set if Dir is git's own directory.
	Bare bool
}

// RepoAt returns the working copy at a path of r.
func RepoAt(r *rig.Replica, name string) Repo {
	rig.Need(r.T, "git")
	return Repo{T: r.T, Dir: r.Path(name)}
}

// NewRepo makes a working copy whose branch main has the commit "first".
func NewRepo(r *rig.Replica, name string) Repo {
	r.T.Helper()
	repo := RepoAt(r, name)
	rig.Check(r.T, os.MkdirAll(repo.Dir, 0o755))
	repo.Git("init", "--template=", "--initial-branch=main")
	repo.Commit("first")
	return repo
}

// Command prepares git. It reads no settings of the machine's, looks for no repository above Dir, and
// leaves nothing running.
func (r Repo) Command(args ...string) *exec.Cmd {
	line := []string{"-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "gc.auto=0", "-c", "maintenance.auto=false"}
	if r.Bare {
		line = append(line, "--git-dir=.")
	}
	cmd := exec.Command("git", append(line, args...)...)
	cmd.Dir, cmd.Env = r.Dir, r.env()
	return cmd
}

func (r Repo) env() []string {
	return []string{
		"PATH=" + os.Getenv("PATH"), "LC_ALL=C", "GIT_CONFIG_NOSYSTEM=1", "GIT_CONFIG_GLOBAL=" + os.DevNull,
		"GIT_CEILING_DIRECTORIES=" + filepath.Dir(r.Dir),
	}
}

// Try runs git, and returns its output without the space around it.
func (r Repo) Try(args ...string) (string, error) {
	var stderr strings.Builder
	cmd := r.Command(args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("git %q in %s: %w\n%s%s", args, r.Dir, err, stdout, &stderr)
	}
	return strings.TrimSpace(string(stdout)), err
}

// Git runs git, which must succeed.
func (r Repo) Git(args ...string) string {
	r.T.Helper()
	output, err := r.Try(args...)
	rig.Check(r.T, err)
	return output
}

// Shell runs a command line as if it were pasted, which must succeed.
func (r Repo) Shell(line string) {
	r.T.Helper()
	rig.Need(r.T, "sh")
	cmd := exec.Command("sh", "-c", line)
	cmd.Dir, cmd.Env = r.Dir, r.env()
	if output, err := cmd.CombinedOutput(); err != nil {
		r.T.Fatalf("%s: %v\n%s", line, err, output)
	}
}

// TryCommit commits a new file. name is its name, its content and the commit's subject.
func (r Repo) TryCommit(name string) error {
	if err := os.WriteFile(filepath.Join(r.Dir, name), []byte(name), 0o644); err != nil {
		return err
	}
	if _, err := r.Try("add", name); err != nil {
		return err
	}
	_, err := r.Try("commit", "--quiet", "--message", name)
	return err
}

// Commit is TryCommit, which must succeed.
func (r Repo) Commit(name string) {
	r.T.Helper()
	rig.Check(r.T, r.TryCommit(name))
}

// Commits checks the repository with fsck, and returns the sorted subjects of all that its refs reach.
func (r Repo) Commits() []string {
	r.T.Helper()
	r.Git("fsck", "--full", "--no-dangling")
	return slices.Sorted(strings.SplitSeq(r.Git("log", "--all", "--format=%s"), "\n"))
}

// Want wants the repository to be sound, with just these commits.
func (r Repo) Want(subjects ...string) {
	r.T.Helper()
	if got := r.Commits(); !slices.Equal(got, slices.Sorted(slices.Values(subjects))) {
		r.T.Fatalf("%s has the commits %q, want %q", r.Dir, got, subjects)
	}
}

// WantNothingStaged wants the index to agree with HEAD.
func (r Repo) WantNothingStaged() {
	r.T.Helper()
	if staged := r.Git("diff-index", "--cached", "--name-status", "HEAD", "--"); staged != "" {
		r.T.Fatalf("%s has staged:\n%s", r.Dir, staged)
	}
}

// Sides returns a working copy's own directory, and then its conflict copies.
func (r Repo) Sides() (sides []Repo) {
	r.T.Helper()
	copies, err := filepath.Glob(filepath.Join(r.Dir, ".git.conflict-*"))
	rig.Check(r.T, err)
	for _, dir := range append([]string{filepath.Join(r.Dir, ".git")}, copies...) {
		sides = append(sides, Repo{T: r.T, Dir: dir, Bare: true})
	}
	return sides
}

// WantSides wants just these sides, in any order, each sound and with nothing staged. A side is
// given as its commits' subjects, sorted, with spaces between them.
func (r Repo) WantSides(want ...string) {
	r.T.Helper()
	var got []string
	for _, side := range r.Sides() {
		got = append(got, strings.Join(side.Commits(), " "))
		side.WantNothingStaged()
	}
	wantSides(r.T, r.Dir, got, want)
}

func wantSides(t testing.TB, path string, got, want []string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("%s has the sides %q, want %q", path, got, want)
	}
}
