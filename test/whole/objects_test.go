package whole

import (
	"os"
	"path/filepath"
	"testing"

	"episync/test/internal/rig"
)

func TestRepositoryWaitsForItsObjects(t *testing.T) {
	begin(t)
	a, b := pair(t, func(*rig.Replica) {})
	withRepo(a)
	repo(a).Git("gc", "--quiet")
	aside := filepath.Join(rig.TempDir(t), "pack")
	rig.Check(t, os.Rename(a.Path(gitDir+"/objects/pack"), aside))
	a.Exits(3, "sync")
	wantPending(a, gitDir, "incomplete", "lacks objects")
	b.WantGone(gitDir)

	rig.Check(t, os.Rename(aside, a.Path(gitDir+"/objects/pack")))
	a.Sync()
	repo(b).Want("first")
}

func TestLostObjectsDoNotSpread(t *testing.T) {
	begin(t)
	a, b := pair(t, withRepo)
	repo(a).Shell("rm -rf .git/objects/??")
	a.Exits(3, "sync")
	a.Run("verify", "--repair")
	repo(a).Want("first")

	repo(a).Shell("rm -rf .git/objects/?? && git config user.name other")
	a.Exits(3, "sync")
	repo(b).Want("first")
}

func TestOtherProgramsFilesOutlastAVersionAndAnEviction(t *testing.T) {
	begin(t)
	const key = gitDir + "/git-crypt/keys/default"
	a, b := pair(t, withRepo, "--on-demand")
	b.Run("fetch", "p")
	b.Write(key, "only here")
	b.Sync()
	repo(a).Commit("second")
	b.Sync()
	repo(b).Want("first", "second")
	b.Want(key, "only here")

	b.Run("evict", gitDir)
	b.Run("history", "--local").Says("keys/default")
}

func TestLitterGoesWithItsUnit(t *testing.T) {
	begin(t)
	a, b := pair(t, withProject)
	b.Write(project+"/.DS_Store", "view")
	a.Remove(project)
	a.Sync("--confirm-deletes")
	wantCalm(a, 0)
	a.WantGone(project)
	b.WantGone(project)
}

func TestServeGivesObjectsThatWereLinkedTo(t *testing.T) {
	begin(t)
	a, b := rig.New(t, "a"), rig.New(t, "b")
	connect(a, b)
	withRepo(a)
	b.Sync()
	repo(a).Git("clone", "--quiet", ".", filepath.Join(rig.TempDir(t), "clone"))
	repo(unannounced(rig.New(t, "c").Join(a.Invite()))).Want("first")
}
