package scan

import (
	"strings"
	"testing"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/disk"
)

func TestAFailedSecondLookProvesNoDeletion(t *testing.T) {
	root, err := disk.OpenRoot(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer root.Close()
	failing := item.Path(strings.Repeat("x", 1000)) // no disk can say whether it has this name
	for _, folds := range []bool{false, true} {
		s := Scanner{Tree: &tree.Tree{Root: root, Volumes: volume.Set{Own: disk.Traits{Folds: folds}}}}
		if gone := s.stillGone([]reconcile.Missing{{Path: failing}, {Path: "absent"}}, false); len(gone) != 1 || gone[0].Path != "absent" {
			t.Errorf("with folding %t, %d paths are gone", folds, len(gone))
		}
	}
}
