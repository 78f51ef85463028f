//go:build unix

package sim

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"episync/fsreplica"
)

var errCrash = errors.New("simulated crash")

// machine is a replica with its clock and its process.
type machine struct {
	name, dir, address string
	onDemand           bool
	skew               atomic.Int64
	replica            *fsreplica.Replica
	backup             *backup
	open               []*os.File // the files that programs have open for appending
	inner              *innerDisk
	ledger

	served chan error // nil while commands open the replica one at a time
	ready  chan struct{}

	mu        sync.Mutex
	halt      func() // ends the server
	interrupt func() // ends the command that is running here
	fuse      int    // counts the steps down to a crash
	race      func() // what happens then in place of the crash
	racedAt   string // the step, while race runs
	crashedAt string
	merged    []string
	rekeyed   bool
}

func (m *machine) String() string { return m.name }

func (w *world) newMachine(onDemand bool) *machine {
	name := string(rune('A' + len(w.machines)))
	m := &machine{
		name: name, dir: filepath.Join(w.root, name), address: fmt.Sprint("127.0.0.1:", 1000+len(w.machines)),
		onDemand: onDemand, ledger: newLedger(), ready: make(chan struct{}, 1),
	}
	w.machines = append(w.machines, m)
	return m
}

func (w *world) configure(m *machine) {
	settings := fmt.Sprintf("listen = %q\non_demand = %t\n%s", m.address, m.onDemand, w.settings)
	w.must(os.MkdirAll(m.dir, 0o755), os.MkdirAll(filepath.Join(m.dir, metaDir), 0o700))
	w.must(os.WriteFile(filepath.Join(m.dir, metaDir, "config.toml"), []byte(settings), 0o600))
}

func (w *world) now(m *machine) time.Time { return time.Unix(0, w.clock.Load()+m.skew.Load()) }

func (w *world) options(m *machine) fsreplica.Options {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(w.rand.Uint32())
	}
	return fsreplica.Options{
		Now: func() time.Time { return w.now(m) }, Rand: rand.NewChaCha8(seed), Network: w.net,
		Observe: m.observe, Trace: func(step string) error { return w.trace(m, step) },
	}
}

func (m *machine) observe(event fsreplica.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case event.Kind == fsreplica.Listening && len(m.ready) == 0:
		m.ready <- struct{}{}
	case event.Kind == fsreplica.Merged:
		m.merged = append(m.merged, event.Path)
	case event.Kind == fsreplica.Noted && strings.Contains(event.Text, "a member of its own"):
		m.rekeyed = true
	}
}

// trace crashes the machine when its fuse runs out, or lets its user race it. A dead process tidies
// nothing, so the folder is moved out of its reach until it has stopped.
func (w *world) trace(m *machine, step string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.fuse--; m.fuse != 0 {
		return nil
	}
	if m.race != nil {
		w.logf("\t%v has come to %q", m, step)
		w.counts["races at "+step]++
		m.racedAt = step
		m.race()
		m.racedAt = ""
		return nil
	}
	m.crashedAt = step
	err := os.Rename(m.dir, m.dir+".crashed")
	w.net.change(w.net.sever)
	for _, end := range []func(){m.halt, m.interrupt} {
		if end != nil {
			end()
		}
	}
	return errors.Join(errCrash, err)
}

// amidSteps reports whether the user is racing an install that has directories open. It would go on
// in one that is renamed, just as if the rename came later, so users then rename only files.
func (m *machine) amidSteps() bool {
	return m.racedAt == "install: displaced" || m.racedAt == "install: stepped"
}

// boot gives the machine a new process, which is not serving yet.
func (w *world) boot(m *machine) {
	var err error
	m.replica, err = fsreplica.Open(m.dir, w.options(m))
	w.must(err)
}

func (w *world) serve(m *machine) {
	if m.served != nil {
		return
	}
	ctx, halt := context.WithCancel(w.ctx)
	served, ready := make(chan error, 1), make(chan struct{}, 1)
	m.locked(func() { m.halt, m.ready = halt, ready })
	go func() { served <- m.replica.Serve(ctx, fsreplica.ServeOptions{Manual: true}) }()
	select {
	case <-ready:
		m.served = served
	case err := <-served:
		w.failf(unexpected, "%v does not serve: %v", m, err)
	}
}

func (m *machine) stop() {
	if m.served != nil {
		m.halt()
		<-m.served
		m.served = nil
	}
}

// tearDown closes the machine's files and unmounts its disk, so that its folder can be removed.
func (m *machine) tearDown() {
	for _, file := range m.open {
		file.Close()
	}
	if m.inner != nil {
		m.inner.destroy()
	}
}

func (m *machine) locked(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
}

func (w *world) disk(m *machine) disk {
	d, err := readDisk(m.dir)
	w.must(err)
	if len(w.units.names) > 0 {
		maps.DeleteFunc(d, func(p string, _ entry) bool { return w.units.covers(p) })
	}
	if m.inner != nil {
		// No rename reaches another disk, so an install puts its temporary files beside their targets.
		maps.DeleteFunc(d, func(p string, _ entry) bool { return strings.Contains(p, "/"+metaDir) })
	}
	return d
}

func (w *world) disks() (all []disk) {
	for _, m := range w.machines {
		all = append(all, w.disk(m))
	}
	return all
}

// join adds a member by an invitation of the inviter's.
func (w *world) join(inviter *machine, onDemand bool) *machine {
	w.serve(inviter)
	m := w.newMachine(onDemand)
	w.logf("%v joins %v, on demand: %t", m, inviter, onDemand)
	w.configure(m)
	invitation, err := inviter.replica.Invite(w.ctx, fsreplica.InviteOptions{})
	w.must(err)
	w.meeting(m, inviter, false)
	w.net.open(inviter.address, uncut, false)
	_, err = fsreplica.Join(w.ctx, w.root, invitation.Code, m.dir, fsreplica.InitOptions{Name: m.name}, w.options(m))
	_, unsettled := w.net.settle(w.ctx)
	w.must(err, unsettled)
	w.boot(m)
	w.observe(inviter, m)
	return m
}
