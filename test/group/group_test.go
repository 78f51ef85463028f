// Package group tests daemons, membership and networks through the real binary.
package group

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

func TestMain(m *testing.M) {
	flag.Set("test.parallel", "8") // these tests mostly wait
	rig.Main(m)
}

// begin starts a test of the real binary, which gains nothing from the race detector.
func begin(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the real binary")
	}
	t.Parallel()
}

// admit joins newcomers by invitation, so that they know the inviter by its address.
func admit(inviter *rig.Replica, newcomers ...*rig.Replica) {
	server := inviter.Serve("--passive")
	for _, r := range newcomers {
		r.Join(inviter.Invite())
	}
	server.Stop()
}

// pair returns two members in step, of which neither serves.
func pair(t testing.TB) (a, b *rig.Replica) {
	a, b = rig.New(t, "ann").Init(), rig.New(t, "bob")
	admit(a, b)
	return a, b
}

// trio returns three members in step. Only ann and cat know of all.
func trio(t testing.TB) (a, b, c *rig.Replica) {
	a, b, c = rig.New(t, "ann").Init(), rig.New(t, "bob"), rig.New(t, "cat")
	admit(a, b, c)
	return a, b, c
}

// noAntiEntropy leaves all spreading to mail and rumours.
func noAntiEntropy(replicas ...*rig.Replica) {
	for _, r := range replicas {
		r.Configure("[gossip]", `anti_entropy = "1d"`)
	}
}

// spreads writes a file, and waits until it is on the others' disks.
func spreads(from *rig.Replica, name, content string, to ...*rig.Replica) {
	from.T.Helper()
	from.Write(name, content)
	arrives(name, content, to...)
}

func arrives(name, content string, at ...*rig.Replica) {
	for _, r := range at {
		r.T.Helper()
		rig.Eventually(r.T, name+" to reach "+r.Name, func() bool { return r.Has(name, content) })
	}
}

func printed(p *rig.Process, text string) int { return strings.Count(p.Output().Stdout, text) }

// stopsCleanly wants each daemon to have warned of nothing, and to end well on a signal.
func stopsCleanly(t testing.TB, daemons ...*rig.Process) {
	t.Helper()
	for _, p := range daemons {
		if result := p.Stop(); result.Code != 0 || result.Stderr != "" || strings.Contains(result.Stdout, "warning") {
			t.Errorf("%.4000v", result)
		}
	}
}

type peer struct {
	Name, ID  string
	Addresses []string
	Behind    int
}

func peers(r *rig.Replica) []peer {
	r.T.Helper()
	return rig.JSON[struct{ Peers []peer }](r, 0, "peers").Peers
}

func peerNamed(r *rig.Replica, name string) peer {
	r.T.Helper()
	all := peers(r)
	i := slices.IndexFunc(all, func(p peer) bool { return p.Name == name })
	if i < 0 {
		r.T.Fatalf("%s knows no %s, only %v", r.Name, name, all)
	}
	return all[i]
}

func wantPeers(r *rig.Replica, want ...string) {
	r.T.Helper()
	var got []string
	for _, p := range peers(r) {
		got = append(got, p.Name)
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		r.T.Fatalf("%s has the peers %q, want %q", r.Name, got, want)
	}
}

// noise does not compress.
func noise(seed byte, size int) string {
	data := make([]byte, size)
	rand.NewChaCha8([32]byte{seed}).Read(data)
	return string(data)
}
