package rig

import (
	"flag"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	nobody         = 65534
	insideVariable = "EPISYNC_TEST_INSIDE"
)

// confine ties the command's life to the test's, and drops root's rights if r asks for that.
func (r *Replica) confine(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if !r.Ordinary || os.Getuid() != 0 {
		return
	}
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	for _, root := range []string{r.Dir, r.home} {
		filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error {
			// A needless chown would change the ctime, which the scanner watches.
			if info, err := os.Lstat(path); err == nil && info.Sys().(*syscall.Stat_t).Uid != nobody {
				os.Lchown(path, nobody, nobody)
			}
			return nil
		})
	}
}

// dumpStacks ends a stuck process in a way that shows where it was.
func (p *Process) dumpStacks() {
	p.cmd.Process.Signal(syscall.SIGQUIT)
	select {
	case <-p.done:
	case <-time.After(Patience):
	}
}

// Namespace is an option of unshare.
type Namespace string

const (
	Mounts  Namespace = "--mount"
	Network Namespace = "--net" // loopback is up, and there is nothing else
)

// Inside runs the test again in new namespaces, and reports whether this is that run:
//
//	if !rig.Inside(t, rig.Mounts) {
//		return
//	}
//
// It skips the test where namespaces cannot be made.
func Inside(t *testing.T, namespaces ...Namespace) bool {
	t.Helper()
	if os.Getenv(insideVariable) == t.Name() {
		for _, namespace := range namespaces {
			if namespace == Network {
				Exec(t, "ip", "link", "set", "lo", "up")
			}
		}
		return true
	}
	Need(t, "unshare")
	var args []string
	for _, namespace := range namespaces {
		if args = append(args, string(namespace)); namespace == Network {
			Need(t, "ip")
		}
	}
	if output, err := exec.Command("unshare", append(args, "true")...).CombinedOutput(); err != nil {
		t.Skipf("needs the right to make namespaces: %s", output)
	}
	self, err := os.Executable()
	Check(t, err)
	args = append(args, self, "-test.v", "-test.run=^"+strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^")+"$")
	flag.Visit(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") || f.Name == "test.short" || f.Name == "test.timeout" {
			args = append(args, "-"+f.Name+"="+f.Value.String())
		}
	})
	cmd := exec.Command("unshare", args...)
	cmd.Env = append(os.Environ(), insideVariable+"="+t.Name(), binaryVariable+"="+Binary(t))
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	output, err := cmd.CombinedOutput()
	switch text := string(output); {
	case err == nil && strings.Contains(text, "--- SKIP: "+t.Name()+" "):
		t.Skip(text)
	case err == nil && strings.Contains(text, "--- PASS: "+t.Name()+" "):
		t.Log(text)
	default:
		t.Fatalf("%v\n%s", err, text)
	}
	return false
}
