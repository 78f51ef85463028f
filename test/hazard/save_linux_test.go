package hazard

import (
	"sync"
	"testing"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// An editor has the file aside for the moment in which the scan passes, on a disk that folds names.
func TestSaveDanceOnAStick(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a := rig.New(t, "a")
	mountExFAT(t, a.Dir)
	b := rig.New(t, "b").Join(fill(a, files{"f": "old"}).Init().Dir)
	a.Rename("f", "f.aside")
	save := sync.OnceFunc(func() { a.Write("f", "new") })
	replica, err := fsreplica.Open(a.Dir, fsreplica.Options{
		Trace: func(string) error { save(); return nil },
		Observe: func(e fsreplica.Event) {
			if e.Kind == fsreplica.Changed && e.Text == "deleted" {
				t.Errorf("the save was taken for a deletion of %s", e.Path)
			}
		},
	})
	rig.Check(t, err)
	_, err = replica.Status(t.Context())
	rig.Check(t, err)
	b.Sync()
	b.Want("f", "new")
}
