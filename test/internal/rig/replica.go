package rig

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Replica is a folder and the means to run episync in it.
type Replica struct {
	T       testing.TB
	Name    string
	Dir     string
	Address string
	// Ordinary runs episync without root's rights. If the test is root, the folder is handed to
	// another user before each command.
	Ordinary bool
	// Prefix goes before each command line, as in {"ip", "netns", "exec", "x"}.
	Prefix []string
	// Env is added to an otherwise bare environment.
	Env []string

	home string
}

// New returns an empty folder that is no replica yet. Its fields may be changed.
func New(t testing.TB, name string) *Replica {
	t.Helper()
	base := TempDir(t)
	r := &Replica{T: t, Name: name, Dir: filepath.Join(base, name), Address: Address(t), home: filepath.Join(base, "home")}
	Check(t, os.Mkdir(r.Dir, 0o755))
	Check(t, os.Mkdir(r.home, 0o755))
	return r
}

// Init makes r the first replica of a new folder.
func (r *Replica) Init() *Replica {
	r.T.Helper()
	r.Run("init", r.Dir, "--name", r.Name, "--listen", r.Address)
	return r
}

// Join makes r a member. The source is an invitation, or the Dir of a replica: then the two reach
// each other by path, with no serve.
func (r *Replica) Join(source string, flags ...string) *Replica {
	r.T.Helper()
	r.Run(r.JoinArgs(source, flags...)...)
	return r
}

// JoinArgs returns the arguments with which Join runs episync.
func (r *Replica) JoinArgs(source string, flags ...string) []string {
	return append([]string{"join", source, r.Dir, "--name", r.Name, "--listen", r.Address}, flags...)
}

// Invite returns an invitation, which is answered once r serves.
func (r *Replica) Invite() string {
	r.T.Helper()
	return strings.TrimSpace(r.Run("invite", "--no-wait").Stdout)
}

// Configure adds lines to config.toml. Keys outside a table must come in the first call.
func (r *Replica) Configure(lines ...string) {
	r.T.Helper()
	const config = ".episync/config.toml"
	r.Write(config, r.Read(config)+strings.Join(lines, "\n")+"\n")
}

// Command prepares episync to run in r. Only init and join run outside the folder.
func (r *Replica) Command(args ...string) *exec.Cmd {
	r.T.Helper()
	line := append(slices.Clone(r.Prefix), Binary(r.T))
	if args[0] != "init" && args[0] != "join" {
		line = append(line, "-C", r.Dir)
	}
	cmd := exec.Command(line[0], append(line[1:], args...)...)
	cmd.Dir = r.home
	cmd.Env = append([]string{"HOME=" + r.home}, r.Env...)
	for _, name := range []string{"PATH", "TMPDIR", "TMP", "SYSTEMROOT"} {
		if value, set := os.LookupEnv(name); set {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
	}
	r.confine(cmd)
	return cmd
}

// Try runs episync, and accepts any exit code.
func (r *Replica) Try(args ...string) Result {
	r.T.Helper()
	return r.Start(args...).Wait()
}

// Exits runs episync, which must end with the given code.
func (r *Replica) Exits(code int, args ...string) Result {
	r.T.Helper()
	result := r.Try(args...)
	if result.Code != code {
		r.T.Fatalf("want exit %d from %v", code, result)
	}
	return result
}

// Run runs episync, which must succeed.
func (r *Replica) Run(args ...string) Result {
	r.T.Helper()
	return r.Exits(0, args...)
}

// JSON runs episync with --json, wants the exit code, and decodes the output.
func JSON[T any](r *Replica, code int, args ...string) (value T) {
	r.T.Helper()
	result := r.Exits(code, append(slices.Clone(args), "--json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &value); err != nil {
		r.T.Fatalf("%v in %v", err, result)
	}
	return value
}

// Serve starts serve, and returns once it answers.
func (r *Replica) Serve(flags ...string) *Process {
	r.T.Helper()
	p := r.Start(append([]string{"serve"}, flags...)...)
	p.Await(r.Address)
	return p
}
