package whole

import (
	"os"
	"strings"
	"testing"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

// quarrel returns replicas that have each made a commit, and synced.
func quarrel(t *testing.T) (a, b *rig.Replica) {
	a, b = pair(t, withRepo)
	repo(a).Commit("a1")
	repo(b).Commit("b1")
	repo(a).Git("gc", "--quiet")
	b.Sync()
	return a, b
}

func TestCommitsMadeApart(t *testing.T) {
	begin(t)
	a, b := quarrel(t)
	for _, r := range []*rig.Replica{a, b} {
		onlyConflict(r, gitDir)
		repo(r).WantSides("a1 first", "b1 first")
		r.Want("p/a1", "a1")
		r.Want("p/b1", "b1")
	}
	wantCalm(b, 1)
}

func TestCommitsMadeInTurn(t *testing.T) {
	begin(t)
	upstream := programs.NewRepo(rig.New(t, "upstream"), "p")
	a, b := pair(t, func(a *rig.Replica) { programs.RepoAt(a, ".").Git("clone", "--no-hardlinks", upstream.Dir, "p") })
	for i, author := range []*rig.Replica{a, b, a} {
		name := author.Name + strings.Repeat("i", i)
		repo(author).Commit(name)
		upstream.Commit("upstream-" + name)
		for _, r := range []*rig.Replica{a, b} {
			repo(r).Git("status")
			repo(r).Git("fetch")
			repo(r).Git("gc")
		}
		if result := b.Sync(); result.Conflicts > 0 {
			t.Fatal(b.Run("conflicts"))
		}
		for _, r := range []*rig.Replica{a, b} {
			repo(r).Commits()
			if head, changes := repo(r).Git("log", "-1", "--format=%s"), repo(r).Git("status", "--porcelain"); head != name || changes != "" {
				t.Fatalf("%s is at %q, want %q, and has the changes %q", r.Name, head, name, changes)
			}
		}
	}
	repo(a).Git("gc")
	repo(b).Git("fetch")
	wantCalm(b, 0)
}

func TestWhatTheUserDidSpreads(t *testing.T) {
	type story struct{ do, ask string }
	stories := map[string]story{
		"a move":          {"mv first moved", "status --porcelain"},
		"only the index":  {"rm --cached first", "status --porcelain"},
		"a staged mode":   {"update-index --chmod=+x first", "ls-files --stage"},
		"a tag":           {"tag -a -m text v1", "show-ref"},
		"another branch":  {"switch -c topic", "symbolic-ref HEAD"},
		"a detached HEAD": {"switch --detach", "rev-parse --symbolic-full-name HEAD"},
		"a setting":       {"config some.key value", "config --local --list"},
	}
	cases(t, stories, func(t *testing.T, s story) {
		a, b := pair(t, withRepo)
		repo(a).Git(strings.Fields(s.do)...)
		want := repo(a).Git(strings.Fields(s.ask)...)
		if want == repo(b).Git(strings.Fields(s.ask)...) {
			t.Fatal("the story changes nothing")
		}
		b.Sync()
		if got := repo(b).Git(strings.Fields(s.ask)...); got != want {
			t.Fatalf("b answers %q, want %q", got, want)
		}
		repo(b).Want("first")
		wantCalm(b, 0)
	})
}

func TestEqualClonesJoin(t *testing.T) {
	begin(t)
	origin := rig.New(t, "upstream")
	upstream := programs.NewRepo(origin, "p")
	upstream.Commit("second")
	a, b := rig.New(t, "a"), rig.New(t, "b")
	programs.RepoAt(a, ".").Git("clone", "--no-hardlinks", upstream.Dir, "p")
	programs.RepoAt(b, ".").Git("clone", "--no-local", upstream.Dir, "p") // packed, so the bytes differ
	before := map[*rig.Replica]rig.Tree{a: a.Tree(), b: b.Tree()}
	unannounced(b.Join(unannounced(a.Init()).Dir))
	if result := b.Sync(); result.Conflicts+result.Peers[0].FilesReceived+result.Peers[0].FilesSent > 0 {
		t.Fatalf("equal clones gave %+v", result)
	}
	for r, tree := range before {
		r.WantTree(tree)
		wantListed(r, gitDir, "unit stored")
	}
	repo(b).Commit("third")
	b.Sync()
	repo(a).WantSides("first second third")
}

func TestDifferentClonesJoin(t *testing.T) {
	begin(t)
	a, b := rig.New(t, "a"), rig.New(t, "b")
	programs.NewRepo(a, "p")
	programs.RepoAt(b, ".").Git("clone", "--no-local", repo(a).Dir, "p")
	repo(b).Git("remote", "remove", "origin")
	repo(a).Commit("a1")
	repo(b).Commit("b1")
	a.Init().Status()
	unannounced(b.Join(unannounced(a).Dir)).Sync()
	for _, r := range []*rig.Replica{a, b} {
		onlyConflict(r, gitDir)
		repo(r).WantSides("a1 first", "b1 first")
	}
}

func TestBareRepository(t *testing.T) {
	begin(t)
	work := programs.NewRepo(rig.New(t, "work"), "p")
	a, b := pair(t, func(a *rig.Replica) { work.Git("clone", "--bare", "--no-hardlinks", ".", a.Path("hub")) })
	wantListed(b, "hub", "unit stored")
	work.Commit("second")
	work.Git("push", b.Path("hub"), "main")
	b.Sync()
	programs.Repo{T: t, Dir: a.Path("hub"), Bare: true}.Want("first", "second")
}

func TestRenamedWorkingCopy(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	a.Rename("p", "q")
	b.Sync()
	b.WantGone("p")
	programs.RepoAt(b, "q").WantSides("first")
	wantCalm(b, 0)
}

func TestRemovedHereAndCommittedThere(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	a.Remove("p")
	repo(b).Commit("b1")
	a.Sync("--confirm-deletes")
	repo(a).WantSides("b1 first")
	repo(b).WantSides("b1 first")
}

func TestStaleLock(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	repo(a).Commit("second")
	a.Write(gitDir+"/index.lock", "")
	b.Exits(3, "sync").Says("index.lock")
	wantPending(a, gitDir, "locked", "index.lock")
	b.WantGone(gitDir + "/index.lock")
	repo(b).WantSides("first")

	// A lock also keeps another member's version out.
	a.Remove(gitDir + "/index.lock")
	b.Write(gitDir+"/refs/heads/main.lock", "")
	b.Exits(3, "sync")
	wantPending(b, gitDir, "locked", "main.lock")
	repo(b).WantSides("first")

	b.Remove(gitDir + "/refs/heads/main.lock")
	b.Sync()
	repo(b).WantSides("first second")
}

func TestPartlyIgnoredRepository(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	settings := b.Read(".episync/config.toml")
	b.Configure(`ignore = ["**/.git/config"]`)
	repo(b).Git("config", "some.password", "secret")
	repo(b).Commit("b1")
	b.Exits(3, "sync")
	wantPending(b, gitDir, "partly-ignored", "config")
	repo(a).WantSides("first")

	repo(a).Commit("a1")
	b.Exits(3, "sync")
	repo(b).Want("b1", "first")
	if strings.Contains(a.Read(gitDir+"/config"), "secret") || !strings.Contains(b.Read(gitDir+"/config"), "secret") {
		t.Fatal("the ignored file was sent or replaced")
	}

	b.Write(".episync/config.toml", settings)
	b.Sync()
	repo(a).WantSides("a1 first", "b1 first")
}

func TestIgnoredRepositoryStaysHere(t *testing.T) {
	begin(t)
	_, b := pair(t, func(a *rig.Replica) { a.Write(".episyncignore", ".git/"); withRepo(a) })
	b.Want("p/first", "first")
	b.WantGone(gitDir)
}

func TestBrakeOnARepository(t *testing.T) {
	stories := map[string]string{"without HEAD": gitDir + "/HEAD", "without objects": gitDir + "/objects", "removed": gitDir}
	cases(t, stories, func(t *testing.T, lost string) {
		a, b := pair(t, func(a *rig.Replica) { programs.NewRepo(a, "p").Commit("second") })
		a.Configure("deletes.hold_files = 5")
		a.Remove(lost)
		a.Exits(3, "sync").Says("held")
		repo(b).WantSides("first second")
		a.Run("restore", gitDir)
		repo(a).WantSides("first second")
		a.Sync()
		repo(b).WantSides("first second")
		wantCalm(a, 0)
	})
}

func TestPackingTripsNoBrake(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) {
		withRepo(a)
		for _, name := range strings.Fields("1 2 3 4 5") {
			repo(a).Commit(name)
		}
	})
	a.Configure("deletes.hold_files = 5", "deletes.hold_percent = 10")
	repo(a).Commit("6")
	repo(a).Git("gc")
	a.Sync()
	repo(b).WantSides("1 2 3 4 5 6 first")
}

func TestRemovedConflictCopyComesBack(t *testing.T) {
	begin(t)
	a, b := quarrel(t)
	repo(b).Git("clean", "-fd")
	repo(b).WantSides("a1 first", "b1 first")
	rig.Check(t, os.RemoveAll(repo(b).Sides()[1].Dir))
	b.Sync()
	for _, r := range []*rig.Replica{a, b} {
		onlyConflict(r, gitDir)
		repo(r).WantSides("a1 first", "b1 first")
	}
}

// A commit that waits for its message refers to objects that nothing else does yet.
func TestNewObjectsOutlastAnInstall(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	b.Write("loose", "written here")
	object := repo(b).Git("hash-object", "-w", b.Path("loose"))
	repo(a).Commit("second")
	b.Sync()
	repo(b).WantSides("first second")
	repo(b).Git("cat-file", "-e", object)
}

// git runs a hook only if it is executable.
func TestHookIsMadeExecutable(t *testing.T) {
	begin(t)
	const hook = gitDir + "/hooks/pre-commit"
	a, b := pair(t, func(a *rig.Replica) { withRepo(a); a.Write(hook, "#!/bin/sh\n") })
	rig.Check(t, os.Chmod(a.Path(hook), 0o755))
	repo(a).Commit("second")
	b.Sync()
	if got := b.Tree()[hook].Mode.Perm(); got != 0o755 {
		t.Fatalf("the hook has the mode %v", got)
	}
}
