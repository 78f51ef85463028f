package released

import (
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

func repo(r *rig.Replica) programs.Repo { return programs.RepoAt(r, "p") }
func db(r *rig.Replica) programs.DB     { return programs.DBAt(r, "n.db") }

// network makes guest a member of host's new folder, and leaves host serving passively.
func network(host, guest *rig.Replica) *rig.Process {
	server := configure(host.Init()).Serve("--passive")
	configure(guest.Join(host.Invite()))
	return server
}

// wantLoose wants status to name these members to upgrade, and what is synced file by file until then.
func wantLoose(r *rig.Replica, members, paths []string) {
	r.T.Helper()
	type loose struct{ Path string }
	s := rig.JSON[struct {
		Upgrade []string
		Loose   []loose
	}](r, 0, "status")
	if !slices.Equal(s.Upgrade, members) || !slices.EqualFunc(s.Loose, paths, func(l loose, path string) bool { return l.Path == path }) {
		r.T.Fatalf("%s: want %q to upgrade, and %q loose: %+v", r.Name, members, paths, s)
	}
}

func wantUnit(r *rig.Replica, path string) {
	r.T.Helper()
	type entry struct{ Path, Type string }
	if got := rig.JSON[struct{ Entries []entry }](r, 0, "ls", path).Entries; !slices.Equal(got, []entry{{path, "unit"}}) {
		r.T.Fatalf("%s: %s is no unit: %+v", r.Name, path, got)
	}
}

func TestRepositoriesFlowBesideAReleasedMember(t *testing.T) {
	if testing.Short() {
		t.Skip("drives the binary")
	}
	mixed(t, func(t *testing.T, host, guest *rig.Replica) {
		programs.NewRepo(host, "p")
		network(host, guest)
		for _, r := range []*rig.Replica{host, guest} {
			repo(r).Commit(r.Name)
			guest.Sync()
			rig.Same(host, guest)
		}
		for _, r := range []*rig.Replica{host, guest} {
			if repo(r).WantSides("first new old"); r.Name == "new" {
				wantLoose(r, []string{"old"}, []string{"p/.git"})
				r.Run("status").Says("upgrade episync on old")
			}
		}
	})
}

// Ann upgrades first and Bob second. Each story has who commits between Bob's last sync with the
// released program and his first with today's.
func TestChangeOver(t *testing.T) {
	type story struct {
		authors []string
		sides   []string
	}
	stories := map[string]story{
		"nobody commits": {nil, []string{"first"}},
		// Bob makes the unit before he hears of the commit, so his side is the state that both had.
		"ann commits": {[]string{"ann"}, []string{"ann first", "first"}},
		"bob commits": {[]string{"bob"}, []string{"bob first"}},
		"both commit": {[]string{"ann", "bob"}, []string{"ann first", "bob first"}},
	}
	beginLong(t)
	for name, s := range stories {
		for _, when := range []string{"unseen", "seen by the released program"} {
			if len(s.authors) == 0 && when != "unseen" {
				continue
			}
			t.Run(name+", "+when, func(t *testing.T) {
				t.Parallel()
				ann, bob := old(t, "ann"), old(t, "bob")
				programs.NewRepo(ann, "p")
				network(ann, bob).Stop()
				upgrade(ann).Serve("--passive")
				bob.Sync()
				wantLoose(ann, []string{"bob"}, []string{"p/.git"})
				for _, r := range []*rig.Replica{ann, bob} {
					if slices.Contains(s.authors, r.Name) {
						repo(r).Commit(r.Name)
						repo(r).Git("gc")
					}
					if when != "unseen" {
						r.Status()
					}
				}
				upgrade(bob).Sync()
				for _, r := range []*rig.Replica{ann, bob} {
					repo(r).WantSides(s.sides...) // no mixture lies on a disk even until the next sync
				}
				if result := bob.Sync(); result.Conflicts != len(s.sides)-1 {
					t.Fatal(bob.Run("conflicts"))
				}
				for _, r := range []*rig.Replica{ann, bob} {
					wantUnit(r, "p/.git")
					wantLoose(r, nil, nil)
					repo(r).WantSides(s.sides...)
					if len(s.authors) == 1 {
						repo(r).Want(s.authors[0], "first") // the side with the commit has the name
					}
					r.Run("verify")
				}
			})
		}
	}
}

// Cat has upgraded, and is away while the others turn the repository into a unit.
func TestChangeOverWhileAMemberIsAway(t *testing.T) {
	beginLong(t)
	for name, commits := range map[string]bool{"it is only behind": false, "it commits": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ann, bob, cat := rig.New(t, "ann"), old(t, "bob"), rig.New(t, "cat")
			programs.NewRepo(ann, "p")
			network(ann, bob)
			configure(cat.Join(ann.Invite()))
			upgrade(bob).Sync("ann")
			bob.Sync("ann")
			wantUnit(ann, "p/.git")
			repo(ann).Commit("ann")
			sides := []string{"ann first"}
			if commits {
				repo(cat).Commit("cat")
				sides = append(sides, "cat first")
			}
			for _, r := range []*rig.Replica{cat, cat, bob} {
				r.Sync("ann")
			}
			for _, r := range []*rig.Replica{ann, bob, cat} {
				wantUnit(r, "p/.git")
				repo(r).WantSides(sides...)
			}
		})
	}
}

func TestReleasedProgramThatJoinsLateIsRefused(t *testing.T) {
	beginLong(t)
	ann, bob, late := rig.New(t, "ann"), rig.New(t, "bob"), old(t, "late")
	programs.NewRepo(ann, "p")
	network(ann, bob)
	bob.Sync()
	wantUnit(ann, "p/.git")
	if said := late.Try(late.JoinArgs(ann.Invite())...); said.Code == 0 || !strings.Contains(strings.ToLower(said.Stderr), "upgrade") {
		t.Fatalf("want a refusal that says to upgrade: %v", said)
	}
	late.WantGone("p")

	// The attempt does not send the others back to syncing file by file.
	programs.NewRepo(ann, "q")
	bob.Sync("ann")
	wantUnit(bob, "q/.git")
	wantLoose(ann, nil, nil)
}

func TestLiveLogOfAReleasedMember(t *testing.T) {
	beginLong(t)
	ann, bob := rig.New(t, "ann"), old(t, "bob")
	programs.NewDB(ann, "n.db", programs.WAL)
	network(ann, bob)
	program := db(bob).Open().Run(programs.Insert("bob"))
	bob.Try("sync")
	ann.WantGone("n.db-wal")

	db(ann).Run(programs.Insert("ann"))
	bob.Try("sync")
	type pending struct{ Path, Code, Reason string }
	waiting := rig.JSON[struct{ Pending []pending }](ann, 0, "status").Pending
	if !slices.ContainsFunc(waiting, func(p pending) bool {
		return p.Path == "n.db" && p.Code == "old-log" && strings.Contains(p.Reason, "bob")
	}) {
		t.Fatalf("want n.db to wait for bob: %+v", waiting)
	}
	db(ann).WantSides("ann first")
	db(bob).WantSides("bob first")

	program.Close()
	bob.Try("sync")
	bob.Sync()
	for _, r := range []*rig.Replica{ann, bob} {
		db(r).WantSides("ann first", "bob first")
	}
}

// Ann's released program has sent a log to Bob, who stays with that program.
func TestUpgradedMemberWithdrawsItsLog(t *testing.T) {
	beginLong(t)
	ann, bob := old(t, "ann"), old(t, "bob")
	programs.NewDB(ann, "n.db", programs.WAL)
	db(ann).Open().Run(programs.Insert("second")).Kill()
	network(ann, bob).Stop()
	if !bob.Exists("n.db-wal") {
		t.Fatal("the released program has not sent the log")
	}
	upgrade(ann).Serve("--passive")
	bob.Sync()
	bob.WantGone("n.db-wal")
	db(bob).WantSides("first second")
	db(ann).Run(programs.Insert("third"))
	bob.Sync()
	db(ann).WantSides("first second third")
	db(bob).WantSides("first second third")
}
