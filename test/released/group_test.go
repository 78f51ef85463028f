package released

import (
	"errors"
	"os"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// mixed runs a story with the released program as the inviter, and then as the newcomer.
func mixed(t *testing.T, story func(t *testing.T, host, guest *rig.Replica)) {
	begin(t)
	t.Run("old invites new", func(t *testing.T) {
		t.Parallel()
		story(t, old(t, "old"), rig.New(t, "new"))
	})
	t.Run("new invites old", func(t *testing.T) {
		t.Parallel()
		story(t, rig.New(t, "new"), old(t, "old"))
	})
}

func TestOldAndNewSync(t *testing.T) {
	mixed(t, func(t *testing.T, host, guest *rig.Replica) {
		large := noise(1 << 20)
		fill(host, files{"large": large, "dir/moved": "moved", "gone": "gone", "both": "base"})
		configure(host.Init()).Serve("--passive")
		rig.Same(host, configure(guest.Join(host.Invite())))

		for _, r := range []*rig.Replica{host, guest} {
			large = r.Name + large
			r.Write("large", large)
			if moved := guest.Sync().Peers[0]; moved.FullComparison || moved.BytesReceived+moved.BytesSent > int64(len(large)/2) {
				t.Fatalf("an insertion on %s did not travel as a delta: %+v", r.Name, moved)
			}
			rig.Same(host, guest)
		}

		host.Rename("dir", "renamed")
		guest.Rename("large", "larger")
		guest.Remove("gone")
		host.Write("both", "host's")
		guest.Write("both", "guest's")
		if result := guest.Sync(); result.Conflicts != 1 {
			t.Fatalf("want one conflict: %+v", result)
		}
		rig.Same(host, guest)
		host.WantGone("dir", "large", "gone")
		host.Run("resolve", "both", "--keep", guest.Name)

		fill(host, files{"wanted": "now", "unwanted": "later"})
		guest.Run("fetch", "wanted")
		guest.Want("wanted", "now")
		guest.WantGone("unwanted")
		// The guest made this deletion, so only the host's history has it.
		guest.Run("restore", "gone")
		guest.Sync()
		rig.Same(host, guest)
		wantFiles(host, files{"both": "guest's", "gone": "gone", "larger": large, "renamed/moved": "moved"})
		wantAtRest(host)
		wantAtRest(guest)
	})
}

func TestOldAndNewProveWhatTheyStore(t *testing.T) {
	mixed(t, func(t *testing.T, host, guest *rig.Replica) {
		configure(fill(host, files{"f": "content"}).Init()).Serve("--passive")
		configure(guest.Join(host.Invite(), "--on-demand"))
		guest.Run("fetch", "f")
		guest.Run("evict", "f")
		guest.Sync()
		guest.WantGone("f")
		host.Want("f", "content")
	})
}

func TestOldAndNewServeOneGroup(t *testing.T) {
	begin(t)
	ann, bob, cat := old(t, "ann"), rig.New(t, "bob"), old(t, "cat")
	group := []*rig.Replica{ann, bob, cat}
	serve := func(r *rig.Replica) *rig.Process {
		configure(r).Configure(`anti_entropy = "200ms"`)
		return r.Serve()
	}
	await := func(content files, gone ...string) {
		t.Helper()
		for _, r := range group {
			for name, text := range content {
				rig.Eventually(t, name+" to reach "+r.Name, func() bool { return r.Has(name, text) })
			}
			for _, name := range gone {
				rig.Eventually(t, name+" to leave "+r.Name, func() bool { return !r.Exists(name) })
			}
		}
	}
	server := serve(ann.Init())
	used := ann.Invite()
	serve(bob.Join(used))
	serve(cat.Join(bob.Invite()))
	for _, r := range group {
		r.Write(r.Name, "from "+r.Name)
	}
	await(files{"ann": "from ann", "bob": "from bob", "cat": "from cat"})
	bob.Run("wait")
	cat.Run("wait")

	// Ann upgrades in the running group, with changes that the released program never saw.
	server.Stop()
	ann.Write("ann", "edited between")
	ann.Remove("bob")
	cat.Write("cat", "edited meanwhile")
	upgrade(ann).Serve()
	await(files{"ann": "edited between", "cat": "edited meanwhile"}, "bob")
	rig.Same(ann, bob, cat)
	if peers := ann.Run("peers").Stdout; !strings.Contains(peers, bob.Address) || !strings.Contains(peers, cat.Address) {
		t.Fatalf("ann has forgotten a peer:\n%s", peers)
	}
	dan := rig.New(t, "dan")
	dan.Exits(4, dan.JoinArgs(used)...).Says("invitation")
}

func TestOldAndNewAgreeOnWhatNeedsNoPerson(t *testing.T) {
	mixed(t, func(t *testing.T, host, guest *rig.Replica) {
		configure(fill(host, files{"edited": "old", "modes": "same"}).Init()).Serve("--passive")
		configure(guest.Join(host.Invite()))
		newer, older := host, guest
		if guest.Name == "new" {
			newer, older = guest, host
		}
		rig.Check(t, errors.Join(os.Chmod(newer.Path("edited"), 0o600), os.Chmod(newer.Path("modes"), 0o600), os.Chmod(older.Path("modes"), 0o664)))
		fill(newer, files{"today": "written"})
		fill(older, files{"edited": "new", "today": "", ".~lock.edited#": "lock"})
		if result := guest.Sync(); result.Conflicts != 0 {
			t.Fatalf("want no conflict: %+v", result)
		}
		rig.Same(host, guest)
		wantFiles(older, files{"edited": "new", "today": "written"})
		for _, name := range []string{"edited", "modes"} {
			if info, err := os.Stat(older.Path(name)); err != nil || info.Mode().Perm() != 0o600 {
				t.Errorf("%s is open to others on the older member: %v", name, err)
			}
		}
	})
}
