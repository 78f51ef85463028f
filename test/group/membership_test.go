package group

import (
	"os"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

func TestNewcomerIsAcceptedWithItsInviterGone(t *testing.T) {
	begin(t)
	a, b := pair(t)
	c := rig.New(t, "cat")
	admit(b, c)
	wantPeers(a, "bob")

	server := a.Serve()
	c.Write("f", "from cat")
	c.Sync("ann")
	a.Want("f", "from cat")
	wantPeers(a, "bob", "cat")
	// ann has learnt where cat listens, too.
	stopsCleanly(t, server)
	c.Serve("--passive")
	a.Write("g", "from ann")
	a.Sync("cat")
	rig.Same(a, c)
}

func TestRemovalVoidsTheAdmissionsThatWereUnknown(t *testing.T) {
	begin(t)
	a, b := pair(t)
	known, unknown, theirs := rig.New(t, "known"), rig.New(t, "unknown"), rig.New(t, "theirs")
	admit(b, known)
	a.Serve("--passive")
	b.Sync("ann")
	admit(b, unknown)
	admit(unknown, theirs)
	a.Run("peers", "remove", "bob")
	a.Write("secret", "for members")

	refusedBy := func(name string) {
		for _, r := range []*rig.Replica{b, unknown, theirs} {
			r.Write("planted", r.Name)
			r.Exits(4, "sync", name).Says("has been removed")
			r.WantGone("secret")
		}
	}
	refusedBy("ann")
	known.Sync("ann")
	known.Serve("--passive")
	refusedBy("known")
	known.Want("secret", "for members")
	a.WantGone("planted")
	known.WantGone("planted")
	wantPeers(a, "known")
	wantPeers(known, "ann")
}

func TestRemovalCutsOffAMemberThatIsConnected(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	noAntiEntropy(a, b, c)
	a.Serve()
	b.Serve()
	removed := c.Serve()
	spreads(c, "before", "x", a, b)
	a.Run("peers", "remove", "cat")
	removed.Await("ann refused us")
	removed.Await("bob refused us")
	spreads(b, "after", "x", a)
	c.Exits(4, "sync")
	c.WantGone("after")
}

func copyOf(r *rig.Replica) *rig.Replica {
	rig.Need(r.T, "cp")
	copied := rig.New(r.T, "copy")
	rig.Exec(r.T, "cp", "-a", r.Dir+"/.", copied.Dir)
	copied.Write(".episync/config.toml", strings.ReplaceAll(r.Read(".episync/config.toml"), r.Address, copied.Address))
	return copied
}

func TestCopyTakesANewKey(t *testing.T) {
	begin(t)
	for name, meet := range map[string]func(a, b, copied *rig.Replica){
		"when it dials the original": func(a, _, copied *rig.Replica) {
			a.Serve("--passive")
			copied.Sync(a.Address)
		},
		"when the original dials it": func(a, _, copied *rig.Replica) {
			copied.Serve("--passive")
			a.Sync(copied.Address)
		},
		"when both meet a third": func(a, b, copied *rig.Replica) {
			b.Serve("--passive")
			for range 3 {
				a.Sync("bob")
				copied.Sync("bob")
			}
			a.Sync("bob")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := pair(t)
			before, copied := a.Status(), copyOf(a)
			a.Write("f", "original")
			copied.Write("g", "copy")
			meet(a, b, copied)
			kept, taken := a.Status(), copied.Status()
			if kept.ID != before.ID || taken.ID == before.ID || taken.Name == before.Name {
				t.Fatalf("was %v; now %v and %v", before, kept, taken)
			}
			wantPeers(a, "bob", taken.Name)
			a.Want("g", "copy")
			copied.Want("f", "original")
		})
	}
}

func TestNamesAreMadeUnique(t *testing.T) {
	begin(t)
	a, b := pair(t)
	// Two members admit a cat each, unaware of each other.
	first, second := rig.New(t, "cat"), rig.New(t, "cat")
	admit(a, first, rig.New(t, "BOB"))
	admit(b, second)
	a.Serve("--passive")
	for _, r := range []*rig.Replica{second, first, second, first, second} {
		r.Sync("ann")
	}
	one, other := first.Status().Name, second.Status().Name
	if one == other || one != "cat" && other != "cat" {
		t.Fatalf("they are named %s and %s", one, other)
	}
	wantPeers(a, "BOB-2", "bob", one, other)
}

func TestLagSpreadsSecondHand(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	a.Serve("--passive")
	for _, name := range []string{"1", "2", "3"} {
		b.Write(name, name)
	}
	b.Sync("ann")
	if lag := peerNamed(b, "cat").Behind; lag != 3 {
		t.Errorf("cat is %d behind, want 3", lag)
	}
	b.Run("status").Says("3 updates behind")
	b.Run("wait", "--copies", "1").Says("also on ann")
	b.Exits(3, "wait", "--timeout", "1s").Says("still behind: cat")

	waiting := b.Start("wait")
	c.Sync("ann")
	b.Sync("ann")
	if result := waiting.Wait(); result.Code != 0 || peerNamed(b, "cat").Behind != 0 {
		t.Errorf("%v; peers: %v", result, peers(b))
	}
}

func TestWaitWantsContentsAndNotOnlyNews(t *testing.T) {
	begin(t)
	a, b := pair(t)
	b.Configure(`ignore = ["*.raw"]`)
	b.Serve()
	a.Write("photo.raw", "x")
	a.Sync()
	if lag := peerNamed(a, "bob").Behind; lag != 0 {
		t.Errorf("bob is %d behind", lag)
	}
	a.Exits(3, "wait", "--timeout", "1s").Says("still behind: bob")
	rig.Check(t, os.WriteFile(b.Path(".episync/config.toml"), []byte(`listen = "`+b.Address+`"`), 0o600))
	a.Run("wait")
	b.Want("photo.raw", "x")
}

func TestWaitEndsWhenTheLaggardIsRemoved(t *testing.T) {
	begin(t)
	a, b, _ := trio(t)
	b.Serve("--passive")
	a.Write("f", "x")
	waiting := a.Start("wait")
	arrives("f", "x", b)
	a.Run("wait", "--copies", "1")
	a.Run("peers", "remove", "cat")
	waiting.Wait().Says("also on bob")
}

func TestDormantCertificateRetiresOnceAllHaveIt(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	for _, r := range []*rig.Replica{a, b, c} {
		r.Configure("[tombstone]", `active = "1s"`, "retention_sites = 3")
	}
	a.Write("f", "x")
	a.Serve("--passive")
	c.Sync("ann")
	a.Remove("f")
	b.Sync("ann")
	rig.Eventually(t, "the certificate to lie dormant", func() bool { return b.Status().Tombstones.Dormant == 1 })
	b.Sync("ann")
	if left := b.Status().Tombstones; left.Dormant != 1 {
		t.Fatalf("before cat has heard: %+v", left)
	}
	c.Sync("ann")
	b.Sync("ann")
	for _, r := range []*rig.Replica{a, b} {
		if left := r.Status().Tombstones; left.Active+left.Dormant != 0 {
			t.Errorf("%s keeps %+v", r.Name, left)
		}
	}
	c.WantGone("f")
}
