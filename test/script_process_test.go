package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// patience bounds every wait. Only a failing script uses it up.
const patience = 30 * time.Second

type (
	processesKey struct{}
	processes    map[string]*process
)

// process is a command in the background. Unlike testscript's own, its output can be read while it
// runs, and its exit code checked.
type process struct {
	cmd  *exec.Cmd
	done chan struct{} // closed once err is set
	err  error
}

// spawn starts episync in the background, writing to NAME.out and NAME.err.
func spawn(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) >= 2, "spawn NAME ARG...")
	create := func(suffix string) *os.File {
		f, err := os.Create(ts.MkAbs(args[0] + suffix))
		ts.Check(err)
		ts.Defer(func() {
			f.Close()
			output, _ := os.ReadFile(f.Name())
			ts.Logf("[%s%s]\n%s", args[0], suffix, output)
		})
		return f
	}
	p := &process{cmd: exec.Command(filepath.Join(ts.Getenv("BIN"), "episync"), args[1:]...), done: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = ts.MkAbs("."), create(".out"), create(".err")
	for _, name := range []string{"HOME", "TMPDIR", "TMP", "SYSTEMROOT"} {
		p.cmd.Env = append(p.cmd.Env, name+"="+ts.Getenv(name))
	}
	ts.Check(p.cmd.Start())
	go func() {
		p.err = p.cmd.Wait()
		close(p.done)
	}()
	ts.Defer(func() {
		p.cmd.Process.Kill()
		<-p.done
	})
	ts.Value(processesKey{}).(processes)[args[0]] = p
}

func spawned(ts *testscript.TestScript, name string) *process {
	p := ts.Value(processesKey{}).(processes)[name]
	if p == nil {
		ts.Fatalf("%s was not spawned", name)
	}
	return p
}

// interrupt does as Ctrl-C would.
func interrupt(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 1, "interrupt NAME")
	ts.Check(spawned(ts, args[0]).cmd.Process.Signal(os.Interrupt))
}

// reap waits for a spawned process to end with the given code.
func reap(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 2, "reap NAME CODE")
	p := spawned(ts, args[0])
	select {
	case <-p.done:
		wantCode(ts, args[1], p.err)
	case <-time.After(patience):
		ts.Fatalf("%s is still running", args[0])
	}
}

// await waits until a file matches a pattern.
func await(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 2, "await PATTERN FILE")
	pattern := regexp.MustCompile("(?m)" + args[0])
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if text, err := os.ReadFile(ts.MkAbs(args[1])); err == nil && pattern.Match(text) {
			return
		}
	}
	ts.Fatalf("%s never matched %s", args[1], args[0])
}
