package rig

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// Result is what a command has printed, and how it ended.
type Result struct {
	Line           string
	Code           int // -1 after a signal, or while it runs
	Stdout, Stderr string

	t testing.TB
}

func (r Result) String() string {
	return fmt.Sprintf("%s (exit %d)\n%s%s", r.Line, r.Code, r.Stdout, r.Stderr)
}

// Says wants each text on stdout or stderr.
func (r Result) Says(texts ...string) Result {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.Stdout+r.Stderr, text) {
			r.t.Fatalf("want %q from %v", text, r)
		}
	}
	return r
}

// Process is episync in the background. It is killed when the test ends.
type Process struct {
	t              testing.TB
	line           string
	cmd            *exec.Cmd
	stdout, stderr output
	done           chan struct{}
}

// Start starts episync. If the test fails, its output is logged.
func (r *Replica) Start(args ...string) *Process {
	r.T.Helper()
	p := &Process{t: r.T, line: r.Name + "$ " + strings.Join(args, " "), cmd: r.Command(args...), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &p.stderr
	Check(r.T, p.cmd.Start())
	go func() {
		p.cmd.Wait()
		close(p.done)
	}()
	r.T.Cleanup(func() {
		p.Kill()
		if r.T.Failed() {
			r.T.Logf("%.4000s", p.Output())
		}
	})
	return p
}

// Pid returns the process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Check(p.t, p.cmd.Process.Signal(signal))
}

// Ended reports whether the process is over.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Output returns what has been printed so far.
func (p *Process) Output() Result {
	code := -1
	if p.Ended() {
		code = p.cmd.ProcessState.ExitCode()
	}
	return Result{Line: p.line, Code: code, Stdout: p.stdout.String(), Stderr: p.stderr.String(), t: p.t}
}

// Await waits until the process has printed the text.
func (p *Process) Await(text string) {
	p.t.Helper()
	Eventually(p.t, p.line+" to print "+text, func() bool {
		result := p.Output()
		return strings.Contains(result.Stdout+result.Stderr, text) || p.Ended()
	})
	p.Output().Says(text)
}

// Wait waits for the end, which must not be a panic.
func (p *Process) Wait() Result {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.dumpStacks()
		p.t.Fatalf("still running: %v", p.Output())
	}
	result := p.Output()
	if strings.Contains(result.Stderr, "\ngoroutine ") {
		p.t.Fatalf("crashed: %v", result)
	}
	return result
}

// Stop does as Ctrl-C would, and waits.
func (p *Process) Stop() Result {
	p.t.Helper()
	if p.cmd.Process.Signal(os.Interrupt) != nil {
		p.Kill()
	}
	return p.Wait()
}

// Kill does as kill -9 would, and waits.
func (p *Process) Kill() {
	p.cmd.Process.Kill()
	<-p.done
}

// output can be read while it is written.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
