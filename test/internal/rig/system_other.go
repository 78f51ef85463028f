//go:build !linux

package rig

import (
	"os"
	"os/exec"
)

func (r *Replica) confine(*exec.Cmd) {
	if r.Ordinary && os.Getuid() == 0 {
		r.T.Skip("needs an ordinary user")
	}
}

func (p *Process) dumpStacks() { p.Kill() }
