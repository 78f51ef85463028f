package hazard

import (
	"errors"
	"fmt"
	"testing"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// On these disks a file cannot be replaced in one step, so a crash can leave a gap or a stand-in.
func TestCrashAtEveryStep(t *testing.T) {
	disks := map[string]func(b *rig.Replica){
		"exFAT":       func(b *rig.Replica) { mountExFAT(b.T, b.Dir) },
		"inner disk":  func(b *rig.Replica) { mountTmpfs(b.T, b.Path("m"), "4m") },
		"inner exFAT": func(b *rig.Replica) { mountExFAT(b.T, b.Path("m")) },
	}
	cases(t, disks, func(t *testing.T, mount func(*rig.Replica)) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := fill(rig.New(t, "a"), files{"m/f": "0", "m/new0": "0"}).Init(), rig.New(t, "b")
		mount(b)
		b.Join(a.Dir)
		for fatal, crashed := 1, true; crashed; fatal++ {
			a.Write("m/f", fmt.Sprint(fatal))
			a.Rename(fmt.Sprint("m/new", fatal-1), fmt.Sprint("m/new", fatal))
			want, steps := a.Tree(), 0
			replica, err := fsreplica.Open(b.Dir, fsreplica.Options{Trace: func(string) error {
				if steps++; steps >= fatal {
					return errors.New("crash")
				}
				return nil
			}})
			rig.Check(t, err)
			_, err = replica.Sync(t.Context(), fsreplica.SyncOptions{PullOnly: true})
			if crashed = steps >= fatal; !crashed {
				rig.Check(t, err)
			}
			b.Sync()
			a.WantTree(want)
			wantFiles(b, files{"m/f": fmt.Sprint(fatal), fmt.Sprint("m/new", fatal): "0"})
		}
	})
}
