package released

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"episync/test/internal/rig"
)

// releasedCommit has storage format 1 and wire version 1.
const releasedCommit = "fff996e181abd184e6942e60523dbba792dc8e58"

// workVariable hands the work directory to a test that is run again in a namespace.
const workVariable = "EPISYNC_TEST_RELEASED"

// work holds the released tree and the programs that are built, until the tests end.
var work = os.Getenv(workVariable)

func TestMain(m *testing.M) {
	if work != "" {
		rig.Main(m)
	}
	var err error
	if work, err = os.MkdirTemp("", "episync-released"); err == nil {
		err = os.Setenv(workVariable, work)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	rig.MainThen(m, func() { os.RemoveAll(work) })
}

var errNoHistory = errors.New("needs git, and a checkout with the released commit")

// source returns the path of a file of the released tree.
func source(name string) string { return filepath.Join(work, "tree", name) }

var extract = sync.OnceValue(func() error {
	if _, err := os.Stat(overlay()); err == nil {
		return nil
	}
	if err := exec.Command("git", "cat-file", "-e", releasedCommit+"^{commit}").Run(); err != nil {
		return fmt.Errorf("%w %.7s: %v", errNoHistory, releasedCommit, err)
	}
	zipped, err := output(exec.Command("git", "-C", "../..", "archive", "--format=zip", "-0", releasedCommit))
	if err != nil {
		return err
	}
	archive, err := zip.NewReader(bytes.NewReader(zipped), int64(len(zipped)))
	if err != nil {
		return err
	}
	if err := errors.Join(os.CopyFS(source("."), archive), os.CopyFS(source("stepper"), os.DirFS("stepper"))); err != nil {
		return err
	}
	return writeOverlay()
})

func overlay() string { return filepath.Join(work, "overlay.json") }

// writeOverlay has the go command see the released tree in testdata. The build cache knows a
// package by its directory, so in a new temporary one every run would compile the release again.
func writeOverlay() error {
	seenAt, err := filepath.Abs("testdata")
	if err != nil {
		return err
	}
	files := map[string]string{}
	err = fs.WalkDir(os.DirFS(source(".")), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[filepath.Join(seenAt, name)] = source(name)
		}
		return err
	})
	if err != nil {
		return err
	}
	text, err := json.Marshal(map[string]any{"Replace": files})
	if err != nil {
		return err
	}
	return os.WriteFile(overlay(), text, 0o644)
}

// goReleased runs the go command in the released module.
func goReleased(verb string, args ...string) ([]byte, error) {
	cmd := exec.Command("go", append([]string{verb, "-overlay", overlay(), "-buildvcs=false"}, args...)...)
	cmd.Dir = "testdata"
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	return output(cmd)
}

// goToday runs the go command in this module.
func goToday(verb string, args ...string) ([]byte, error) {
	return output(exec.Command("go", append([]string{verb, "-buildvcs=false"}, args...)...))
}

func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
	}
	return stdout, nil
}

// Each of these returns the path of a program, which it builds on the first call.
var (
	oldEpisync = program("old-episync", goReleased, ".")
	oldStepper = program("old-stepper", goReleased, "./stepper")
	newStepper = program("new-stepper", goToday, "./stepper")
)

func program(name string, goTool func(string, ...string) ([]byte, error), pkg string) func(testing.TB) string {
	build := sync.OnceValues(func() (string, error) {
		path := filepath.Join(work, name+".exe")
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
		_, err := goTool("build", "-ldflags=-s -w", "-o", path, pkg)
		return path, err
	})
	return func(t testing.TB) string {
		t.Helper()
		path, err := build()
		rig.Check(t, err)
		return path
	}
}

// begin starts a test that needs the released tree.
func begin(t *testing.T) {
	t.Helper()
	err := extract()
	if errors.Is(err, errNoHistory) {
		t.Skip(err)
	}
	rig.Check(t, err)
	t.Parallel()
}

// beginLong is begin for a test that -short leaves out.
func beginLong(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("stores many replicas")
	}
	begin(t)
}
