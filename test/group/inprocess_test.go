package group

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// resident is a replica that is served in the test's own process.
type resident struct {
	*rig.Replica
	handle *fsreplica.Replica
	stop   func()
}

func (r *resident) serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error)
	go func() { ended <- r.handle.Serve(ctx, fsreplica.ServeOptions{}) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			r.T.Error(err)
		}
	})
	r.T.Cleanup(r.stop)
	rig.Eventually(r.T, r.Name+" to serve", func() bool {
		status, err := r.handle.Status(ctx)
		return err == nil && status.Serving
	})
}

// residents returns serving members, each invited by the one before. trace is told their steps.
func residents(t *testing.T, size int, antiEntropy string, trace func(member int)) (ctx context.Context, group []*resident) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*rig.Patience)
	t.Cleanup(cancel)
	for i := range size {
		r := &resident{Replica: rig.New(t, fmt.Sprint("m", i))}
		opts := fsreplica.InitOptions{Name: r.Name, Listen: r.Address}
		var err error
		if i == 0 {
			_, err = fsreplica.Init(ctx, r.Dir, opts, fsreplica.Options{})
		} else {
			invitation, failure := group[i-1].handle.Invite(ctx, fsreplica.InviteOptions{})
			rig.Check(t, failure)
			_, err = fsreplica.Join(ctx, r.Dir, invitation.Code, r.Dir, opts, fsreplica.Options{})
		}
		rig.Check(t, err)
		r.Configure("[gossip]", fmt.Sprintf("anti_entropy = %q", antiEntropy))
		r.handle, err = fsreplica.Open(r.Dir, fsreplica.Options{Trace: func(string) error { trace(i); return nil }})
		rig.Check(t, err)
		r.serve(ctx)
		group = append(group, r)
	}
	return ctx, group
}

// A member whose disk hangs keeps its connections, so no time-out comes to the others' aid.
func TestStuckMemberDelaysNobody(t *testing.T) {
	var hangs, stuck atomic.Bool
	mended := make(chan struct{})
	_, group := residents(t, 3, "1d", func(member int) {
		if member == 1 && hangs.Load() {
			stuck.Store(true)
			<-mended
		}
	})
	mend := sync.OnceFunc(func() { close(mended) })
	defer mend()
	a, b, c := group[0].Replica, group[1].Replica, group[2].Replica
	spreads(c, "first", "x", a, b)
	hangs.Store(true)
	spreads(a, "second", "x", c)
	rig.Eventually(t, "the disk to hang", stuck.Load)
	spreads(a, "f", "x", c)
	spreads(c, "g", "x", a)
	mend()
	arrives("f", "x", b)
	arrives("g", "x", b)
}

// Daemons, commands and restarts all at once, for the race detector.
func TestGroupInOneProcess(t *testing.T) {
	ctx, group := residents(t, 4, "300ms", func(int) {})
	const rounds = 3
	for round := range rounds {
		var commands sync.WaitGroup
		for _, r := range group {
			r.Write(fmt.Sprint(r.Name, "/", round), noise(byte(round), 50_000)+r.Name)
			// A handle of its own goes through the socket, as another process would.
			other, err := fsreplica.Open(r.Dir, fsreplica.Options{})
			rig.Check(t, err)
			commands.Go(func() {
				if _, err := other.Sync(ctx, fsreplica.SyncOptions{}); err != nil {
					t.Errorf("sync on %s: %v", r.Name, err)
				}
			})
			commands.Go(func() {
				if _, err := r.handle.Status(ctx); err != nil {
					t.Errorf("status on %s: %v", r.Name, err)
				}
			})
		}
		group[round].stop()
		group[round].serve(ctx)
		commands.Wait()
	}

	for _, r := range group {
		copies, err := r.handle.Wait(ctx, 0)
		if rig.Check(t, err); len(copies.Holders) != len(group)-1 {
			t.Fatalf("%s: %+v", r.Name, copies)
		}
	}
	for _, r := range group {
		if tree := r.Tree(); len(tree) != len(group)*(1+rounds) {
			t.Errorf("%s holds %v", r.Name, tree)
		}
		rig.Same(group[0].Replica, r.Replica)
		r.stop()
	}
}
