package whole

import (
	"testing"

	"episync/test/internal/rig"
)

func TestRotInAUnit(t *testing.T) {
	cases(t, map[string]bool{"in an object": true, "in a package": false}, func(t *testing.T, inGit bool) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a := rig.New(t, "a")
		disk := onExt4(a)
		unannounced(a.Init())
		withRepo(a)
		withProject(a)
		b := unannounced(rig.New(t, "b").Join(a.Dir))
		b.Sync()
		unit, path := project, project+"/Files/text"
		if inGit {
			id := repo(a).Git("rev-parse", "HEAD")
			unit, path = gitDir, gitDir+"/objects/"+id[:2]+"/"+id[2:]
		}
		sound := a.Read(path)
		a.Run("verify")
		disk.rot(sound)
		if a.Has(path, sound) {
			t.Fatal("the rot has missed the file")
		}
		a.Exits(3, "verify").Says(unit)
		a.Try("sync")
		b.Want(path, sound)
		a.Run("verify", "--repair").Says("Repaired")
		a.Want(path, sound)
		a.Run("verify")
		wantCalm(b, 0)
		repo(a).WantSides("first")
	})
}
