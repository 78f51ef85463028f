package released

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// stored is a replica, bob, in which the released program has left some of all that it can store.
// His peer ann stays with the released program, and is reached only while she serves.
type stored struct {
	t          *testing.T
	ann, bob   *rig.Replica
	invitation string
	tree       rig.Tree
	said       answers
}

const heldFiles = 4

// store fills bob, which is an empty folder, and leaves it for today's program to open.
func store(t *testing.T, bob *rig.Replica) *stored {
	rig.Need(t, "mkfifo")
	s := &stored{t: t, ann: old(t, "ann"), bob: bob.Use(oldEpisync(t))}
	ann := fill(s.ann, files{
		"edited": "first", "dir/sub/gone": "gone", "twin1": "twin", "twin2": "twin", "twin3": "twin", "disputed": "base",
		"late": "late", "spare1": "spare", "spare2": "spare", "aside1": "aside", "aside2": "aside",
		"plan.md": "one\ntwo\nthree\n", "list.md": "a\nb\nc\n",
	})
	for i := range heldFiles {
		ann.Write(fmt.Sprint("held/", i), fmt.Sprint("held ", i))
	}
	rig.Check(t, os.Chmod(ann.Path("twin2"), 0o700))
	rig.Check(t, os.Chmod(ann.Path("dir/sub"), 0o750))
	rig.Check(t, os.Symlink("edited", ann.Path("link")))
	server := configure(ann.Init()).Serve("--passive")
	// Only bob merges, and he has the rule before the files come, so only he keeps the bases.
	bob.Write(".episync/config.toml", fmt.Sprintf("listen = %q\n", bob.Address))
	configure(bob, `merge = ["*.md"]`, "[deletes]", "hold_files = 2", "hold_percent = 1").Join(ann.Invite())

	writeLate := map[string]func(){}
	for _, name := range []string{"late", "spare2", "aside1"} {
		writeLate[name] = holdOpen(bob, name)
	}
	ann.Remove("dir", "link", "twin1", "twin2", "twin3", "late", "spare1", "aside1")
	fill(ann, files{"edited": "second", "both": "ann's", "disputed": "ann's edit"})
	bob.Remove("disputed")
	bob.Write("both", "bob's")
	bob.Sync()
	// The released history command files late writes away, so it is asked before there are any.
	// The entry for "late" may go, since the only copy of its content is about to be changed.
	listed := rig.JSON[map[string][]any](bob, 0, "history")["history"]
	listed = slices.DeleteFunc(listed, func(p any) bool { return p.(map[string]any)["path"] == "late" })
	s.said = answers{"history": map[string]any{"history": listed}}

	writeLate["aside1"]()
	ann.Remove("spare2", "aside2")
	fill(ann, files{"edited": "third", "blocked": "let in"})
	rig.Exec(t, "mkfifo", bob.Path("blocked"))
	bob.Exits(3, "sync")
	writeLate["spare2"]()
	writeLate["late"]()

	fill(ann, files{"fetched": "ahead", "backlog": "later", "plan.md": "ONE\ntwo\nthree\n"})
	ann.Status()
	bob.Run("fetch", "fetched")
	server.Stop()
	fill(bob, files{"unsent": "bob's own", "plan.md": "one\ntwo\nTHREE\n"})
	bob.Remove("held")
	s.invitation = bob.Invite()
	maps.Copy(s.said, ask(bob, "status", "ls", "conflicts", "tombstones"))
	s.tree = bob.Tree()
	s.wantAllKinds()
	upgrade(bob)
	return s
}

// holdOpen opens a file as a program would. The function that it returns appends, and closes it.
func holdOpen(r *rig.Replica, name string) func() {
	file, err := os.OpenFile(r.Path(name), os.O_WRONLY|os.O_APPEND, 0)
	rig.Check(r.T, err)
	return func() {
		_, err := file.WriteString(", and more")
		rig.Check(r.T, err)
		rig.Check(r.T, file.Close())
	}
}

// wantAllKinds checks the story itself, by the released layout.
func (s *stored) wantAllKinds() {
	for _, pattern := range []string{"*.spare", "*.aside"} {
		if found, _ := filepath.Glob(s.bob.Path(".episync/store/" + pattern)); len(found) == 0 {
			s.t.Fatalf("the released program stored no %s", pattern)
		}
	}
	if got := s.bob.Status(); got.Conflicts != 2 || got.Auxiliary != 1 || got.HeldDeletes < heldFiles || len(got.Pending) != 1 {
		s.t.Fatalf("the released program stored %+v", got)
	}
}

// wantWhole wants bob to have lost nothing, and then puts all that he stored to use.
func (s *stored) wantWhole() {
	s.said.want(s.bob)
	s.bob.WantTree(s.tree)
	s.wantHistory()
	s.wantSync()
}

// wantHistory runs while ann is away, so each content can only come from bob's own history.
func (s *stored) wantHistory() {
	bob := s.bob
	bob.Run("restore", "dir", "link", "twin1", "twin2", "twin3", "--deleted-since", "1h")
	wantFiles(bob, files{"dir/sub/gone": "gone", "twin1": "twin", "twin2": "twin", "twin3": "twin"})
	tree := bob.Tree()
	if tree["link"].Content != "edited" || tree["twin2"].Mode != 0o700 || tree["twin1"].Mode == 0o700 || tree["dir/sub"].Mode.Perm() != 0o750 {
		s.t.Fatalf("a target or a mode was not restored: %v", tree)
	}
	wantHistory(bob, map[string][]string{
		"edited": {"first", "second"},
		"spare1": {"spare"}, "spare2": {"spare", "spare, and more"},
		"aside1": {"aside", "aside, and more"}, "aside2": {"aside"},
	})
	for _, p := range historyOf(bob) {
		if p.Path == "late" && !bob.Exists("late") {
			bob.Try("restore", "late", "--version", p.ID)
		}
	}
	bob.Want("late", "late, and more")
}

func (s *stored) wantSync() {
	ann, bob := s.ann, s.bob
	// plan.md was edited before the upgrade and list.md is edited after it; each needs its base.
	// A merge falls to whoever made the later edit, so ann's is noted first.
	ann.Write("list.md", "A\nb\nc\n")
	ann.Status()
	bob.Write("list.md", "a\nb\nC\n")
	bob.Remove("blocked")
	server := ann.Serve("--passive")
	if moved := rig.JSON[rig.Sync](bob, 3, "sync").Peers[0]; moved.FullComparison {
		s.t.Fatalf("the sync compared every item: %+v", moved)
	}
	ann.Want("held/0", "held 0")
	bob.Run("resolve", "both", "--keep", "bob")
	bob.Run("resolve", "disputed", "--keep", "ann")
	bob.Sync("--confirm-deletes")
	server.Stop()
	rig.Same(ann, bob)
	ann.WantGone("held")
	wantFiles(ann, files{
		"plan.md": "ONE\ntwo\nTHREE\n", "list.md": "A\nb\nC\n", "both": "bob's", "disputed": "ann's edit",
		"blocked": "let in", "fetched": "ahead", "backlog": "later", "unsent": "bob's own",
	})
	wantAtRest(bob)
}

// wantAtRest wants a sound replica with nothing left to do.
func wantAtRest(r *rig.Replica) {
	r.T.Helper()
	r.Run("verify")
	if s := r.Status(); s.Conflicts+s.Auxiliary+s.HeldDeletes+len(s.Pending) != 0 {
		r.T.Fatalf("%s is not at rest: %+v", r.Name, s)
	}
}

func TestStoredReplicaOpensWhole(t *testing.T) {
	begin(t)
	s := store(t, rig.New(t, "bob"))
	if said := s.bob.Run("verify"); strings.Contains(said.Stderr, "rebuilt") {
		t.Fatal(said)
	}
	s.wantWhole()

	s.bob.Serve("--passive")
	rig.Same(s.bob, rig.New(t, "cat").Join(s.invitation))
}

func TestOnDemandReplicaOpensWhole(t *testing.T) {
	begin(t)
	ann := fill(old(t, "ann"), files{"d/fetched": "1", "d/remote": "2", "evicted": "3", "kept": "4"})
	configure(ann.Init()).Serve("--passive")
	bob := configure(old(t, "bob").Join(ann.Invite(), "--on-demand"), `keep = ["kept"]`)
	bob.Write("own", "5")
	bob.Run("fetch", "d/fetched", "evicted")
	bob.Sync()
	bob.Run("evict", "evicted")
	ann.Write("ahead", "6")
	bob.Run("fetch", "ahead")
	said, tree := ask(bob, "status", "ls", "history"), bob.Tree()

	said.want(upgrade(bob))
	bob.WantTree(tree)

	// What was stored follows its edits. What was not stays away, and is not taken for deleted.
	edits := files{"d/fetched": "one", "d/remote": "two", "evicted": "three", "kept": "four", "own": "five", "ahead": "six"}
	fill(ann, edits)
	bob.Sync()
	wantFiles(ann, edits)
	bob.WantGone("d/remote", "evicted")
	bob.Run("fetch", "d/remote", "evicted")
	rig.Same(ann, bob)
	wantAtRest(bob)
}
