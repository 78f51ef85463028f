//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

type toolName string

const (
	episync   toolName = "episync"
	rsync     toolName = "rsync"
	rsyncSSH  toolName = "rsync-ssh"
	unison    toolName = "unison"
	syncthing toolName = "syncthing"
)

var allTools = []toolName{episync, rsync, rsyncSSH, unison, syncthing}

// A tool brings side b's folder up to date with side a's.
type tool interface {
	// pair introduces the two empty folders and starts the daemons. It is not timed.
	pair(ctx context.Context) error
	// sync is timed. A tool that works in the background returns once arrived holds.
	sync(ctx context.Context, arrived func() bool) error
}

// A settler has bookkeeping that follows the data. Its bytes count, and its time does not.
type settler interface {
	settle(ctx context.Context) error
}

type sides struct{ a, b *side }

func (s sides) both() []*side { return []*side{s.a, s.b} }

func (t toolName) installed() error {
	needs := map[toolName][]string{
		rsync: {"rsync"}, rsyncSSH: {"rsync", "ssh", "ssh-keygen", sshd()}, unison: {"unison"}, syncthing: {"syncthing"},
	}
	for _, program := range needs[t] {
		if _, err := exec.LookPath(program); err != nil {
			return err
		}
	}
	return nil
}

// sshd is seldom on an ordinary user's PATH, and insists on being run by its full name.
func sshd() string {
	if path, err := exec.LookPath("sshd"); err == nil {
		return path
	}
	return "/usr/sbin/sshd"
}

// rsyncTool pushes to an rsync daemon: one way, and unencrypted.
type rsyncTool struct{ sides }

func (t rsyncTool) pair(ctx context.Context) error {
	config := "use chroot = no\nreverse lookup = no\nlog file = " + t.b.log + "\n"
	if os.Geteuid() == 0 {
		config += "uid = 0\ngid = 0\n"
	}
	config += "[bench]\nread only = no\npath = " + t.b.folder + "\n"
	path := t.b.folder + ".conf"
	if err := os.WriteFile(path, []byte(config), 0o644); err != nil {
		return err
	}
	return t.b.serve(ctx, "tcp", "rsync", "--daemon", "--no-detach", "--config="+path, "--address="+t.b.host.ip.String(), "--port="+t.b.port())
}

func (t rsyncTool) sync(ctx context.Context, _ func() bool) error {
	return t.a.call(ctx, "rsync", "-a", "--delete", t.a.folder+"/", fmt.Sprintf("rsync://%s/bench/", t.b.address))
}

// sshTool is rsync through an sshd of our own, with a throwaway key for both host and user.
type sshTool struct{ sides }

func (t sshTool) key() string { return t.b.folder + ".key" }

func (t sshTool) pair(ctx context.Context) error {
	if err := t.a.call(ctx, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", t.key()); err != nil {
		return err
	}
	public, err := os.ReadFile(t.key() + ".pub")
	if err != nil {
		return err
	}
	if err := os.WriteFile(t.key()+".known", append([]byte("* "), public...), 0o644); err != nil {
		return err
	}
	if os.Geteuid() == 0 {
		// Root's sshd confines its unprivileged half to this directory.
		if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
			return err
		}
	}
	return t.b.serve(ctx, "tcp", sshd(), "-D", "-e", "-f", os.DevNull, "-h", t.key(),
		"-oListenAddress="+t.b.address.String(), fmt.Sprintf("-oAuthorizedKeysFile=%q", t.key()+".pub"),
		"-oPasswordAuthentication=no", "-oStrictModes=no", "-oPidFile=none",
		// The user's shell start-up files would add their own time to every sync.
		fmt.Sprintf("-oSetEnv=%q", "HOME="+t.b.home))
}

func (t sshTool) sync(ctx context.Context, _ func() bool) error {
	key := filepath.Join("..", filepath.Base(t.key())) // from a's home, and so free of spaces
	ssh := fmt.Sprintf("ssh -F none -p %s -i %s -oUserKnownHostsFile=%[2]s.known -oBatchMode=yes", t.b.port(), key)
	return t.a.call(ctx, "rsync", "-a", "--delete", "-e", ssh, t.a.folder+"/", fmt.Sprintf("%s:%s/", t.b.host.ip, t.b.folder))
}

// unisonTool talks to a socket server: both ways, and unencrypted.
type unisonTool struct{ sides }

func (t unisonTool) pair(ctx context.Context) error {
	for _, s := range t.both() {
		s.env = append(s.env, "UNISON="+s.home, "UNISONLOCALHOSTNAME="+s.name)
	}
	return t.b.serve(ctx, "tcp", "unison", "-socket", t.b.port(), "-listen", t.b.host.ip.String())
}

func (t unisonTool) sync(ctx context.Context, _ func() bool) error {
	return t.a.call(ctx, "unison", t.a.folder, fmt.Sprintf("socket://%s/%s", t.b.address, t.b.folder), "-batch", "-silent", "-times", "-log=false")
}

// episyncTool syncs from a, which has no daemon, with a passive server on b. The folders are
// paired while empty, so the first timed sync includes the first scan.
type episyncTool struct {
	sides
	binary string
}

func (t episyncTool) pair(ctx context.Context) error {
	if err := t.b.call(ctx, t.binary, "init", t.b.folder, "--name=b", "--listen="+t.b.address.String()); err != nil {
		return err
	}
	invitation, err := t.b.output(ctx, t.binary, "-C", t.b.folder, "invite", "--no-wait")
	if err != nil {
		return err
	}
	if err := t.b.serve(ctx, "udp", t.binary, "-C", t.b.folder, "serve", "--passive"); err != nil {
		return err
	}
	return t.a.call(ctx, t.binary, "join", invitation, t.a.folder, "--name=a", "--listen="+t.a.address.String())
}

func (t episyncTool) sync(ctx context.Context, _ func() bool) error {
	return t.a.call(ctx, t.binary, "-C", t.a.folder, "sync", "-q")
}
