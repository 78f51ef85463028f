package hazard

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"episync/test/internal/rig"
)

// Enough equal files are staged on several cores at once, each large enough to be resumed.
func TestLargeTwinsKeepTheirOwnModes(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	for i := range 100 {
		name := fmt.Sprint("twin", i)
		a.Write(name, "head")
		rig.Check(t, os.Truncate(a.Path(name), 1<<20))
		chmod(a, name, []os.FileMode{0o600, 0o644, 0o755}[i%3])
	}
	want := a.Tree()
	b.Env = append(b.Env, "GOMAXPROCS=4")
	b.Sync("--pull")
	b.WantTree(want)
	wantCalm(b, 0)
}

// History comes due while a restore has one content in hand and waits for another.
func TestPruningSparesARestore(t *testing.T) {
	begin(t)
	slow := noise(1, 2<<20)
	a, b := pair(t, files{"d/only here": "last copy", "d/slow": slow})
	a.Remove("d/only here")
	b.Remove("d/slow")
	settle(b, a)
	throttle(b, "1MiB")
	b.Serve("--passive")
	restore := b.Start("restore", "d", "--deleted-since", "1h")
	rig.Eventually(t, "the download", func() bool { return slices.Max(append(staged(b), 0)) > 1000 || restore.Ended() })
	b.Configure("[history]", `max_size = "1B"`)
	b.Status()
	if result := restore.Wait(); result.Code != 0 {
		t.Fatal(result)
	}
	b.Want("d/only here", "last copy")
	b.Want("d/slow", slow)
}
