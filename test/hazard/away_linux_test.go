package hazard

import (
	"errors"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// crashAt has r pull until a step, where last is the last thing that happens.
func crashAt(r *rig.Replica, fatal string, last func()) {
	replica, err := fsreplica.Open(r.Dir, fsreplica.Options{Trace: func(step string) error {
		if step != fatal {
			return nil
		}
		last()
		return errors.New("crash")
	}})
	rig.Check(r.T, err)
	if _, err := replica.Sync(r.T.Context(), fsreplica.SyncOptions{PullOnly: true}); err == nil {
		r.T.Fatal("the sync did not crash")
	}
}

// What a crashed install left on a disk is no edit, however late the disk returns.
func TestCrashAndThenSyncsWithoutTheDisk(t *testing.T) {
	cases(t, map[string]string{"before the steps": "install: intended", "after them": "install: flushed"}, func(t *testing.T, fatal string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := pair(t, nil)
		disk := rig.New(t, "disk").Dir
		unbind := bind(b, disk)
		settle(fill(b, files{"m/deleted": "1", "m/reverted": "1", "m/edited": "1"}), a)
		fill(a, files{"m/new": "new", "m/deleted": "2", "m/reverted": "2", "m/edited": "2"})
		crashAt(b, fatal, unbind)
		a.Remove("m/new", "m/deleted")
		fill(a, files{"m/reverted": "1", "m/edited": "3", "outside": "has a batch of its own"})
		want := a.Tree()
		b.Exits(3, "sync")
		bind(b, disk)
		settle(b, a)
		a.WantTree(want)
		wantConflicts(a, 0)
	})
}

// A disk that cannot swap has a gap between the old file and the new.
func TestCrashInAGapOnADiskThatIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := mountExFAT(t, b.Path("m"))
	fill(b, files{"m/other": "other", "m/f": "old"}).Sync()
	b.Write("m/f", "loser")
	touch(b, "m/f", time.Unix(1e9, 0))
	a.Write("m/f", "winner")
	crashAt(b, "install: displaced", func() { rig.Check(t, unix.Unmount(b.Path("m"), unix.MNT_DETACH)) })
	b.Try("status")
	disk.mount()
	b.Try("sync", "--confirm-deletes")
	wantVersions(a, "m/f", "winner", "loser")
	wantVersions(b, "m/f", "winner", "loser")
}

// An automounter removes the mount point with the disk.
func TestMountPointGoesWithItsDisk(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, many("d", 3))
	disk := rig.New(t, "disk").Dir
	unbind := bind(a, disk)
	settle(fill(a, files{"m/f": "f", "m/sub/g": "g"}), b)
	want := b.Tree()
	unbind()
	a.Remove("m")
	a.Exits(3, "sync").Says("held")
	b.WantTree(want)
	bind(a, disk)
	settle(a, b)
	b.WantTree(want)
}

func TestDiskOfADiskIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	outer, inner := rig.New(t, "outer").Dir, rig.New(t, "inner").Dir
	attach := func() func() {
		unbind := bind(b, outer)
		rig.Check(t, os.MkdirAll(b.Path("m/n"), 0o755))
		rig.Check(t, unix.Mount(inner, b.Path("m/n"), "", unix.MS_BIND, ""))
		return unbind
	}
	unbind := attach()
	settle(fill(b, files{"m/n/deleted": "deleted", "m/n/edited": "old"}), a)
	unbind()
	a.Remove("m/n/deleted")
	a.Write("m/n/edited", "new")
	want := a.Tree()
	b.Exits(3, "sync")
	b.Exits(3, "restore", ".").Says("disk is away")
	attach()
	settle(b, a)
	a.WantTree(want)
}

// The files were copied to a new disk and left beneath it. One day it is not mounted.
func TestOldFilesBeneathAMountReplaceNothing(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, files{"m/f": "old"})
	unbind := bind(b, fill(rig.New(t, "disk"), files{"f": "old"}).Dir)
	settle(b, a)
	b.Write("m/f", "new")
	settle(b, a)
	unbind()
	b.Try("sync")
	a.Want("m/f", "new")
	wantVersions(a, "m/f", "new", "old")
}

func TestDiskReturnsToAPlaceThatWasRefilled(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unbind := bind(b, disk)
	settle(fill(b, files{"m/f": "old"}), a)
	unbind()
	fill(b, files{"m/stray": "stray", ".episyncignore": "m"}).Try("sync")
	b.Remove(".episyncignore")
	b.Try("sync")
	a.Write("m/f", "new")
	b.Try("sync")
	bind(b, disk)
	b.Try("sync")
	a.Want("m/f", "new")
}

// The scan sees the disk, and then hashes a big file beside it before it looks inside.
func TestUnmountedInMidScan(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, many("d", 3))
	unbind := bind(a, rig.New(t, "disk").Dir)
	settle(fill(a, files{"m/f": "f", "m/g": "g"}), b)
	want := b.Tree()
	a.Write("big", "")
	rig.Check(t, os.Truncate(a.Path("big"), 1<<30))
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	rig.Check(t, err)
	defer unix.Close(events)
	_, err = unix.InotifyAddWatch(events, a.Path("big"), unix.IN_OPEN)
	rig.Check(t, err)
	scan := a.Start("status")
	rig.Eventually(t, "the hashing", func() bool {
		n, _ := unix.Read(events, make([]byte, 4096))
		return n > 0
	})
	unbind()
	scan.Wait()
	a.Remove("big")
	a.Exits(3, "sync").Says("held")
	b.WantTree(want)
}

func TestDiskMovesWithItsDirectory(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	rig.Check(t, os.MkdirAll(b.Path("from/m"), 0o755))
	rig.Check(t, unix.Mount(rig.New(t, "disk").Dir, b.Path("from/m"), "", unix.MS_BIND, ""))
	defer unix.Unmount(b.Path("to/m"), unix.MNT_DETACH)
	settle(fill(b, files{"from/m/f": "f", "from/m/sub/g": "g"}), a)
	b.Rename("from", "to")
	settle(b, a)
	a.WantGone("from")
}

func TestDiskReturnsReadOnlyAfterACrash(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unbind := bind(b, disk)
	settle(fill(b, files{"m/f": "old"}), a)
	a.Write("m/f", "new")
	crashAt(b, "install: displaced", unbind)
	b.Exits(3, "sync")
	unbind = bind(b, disk)
	rig.Check(t, unix.Mount("", b.Path("m"), "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	b.Write("outside", "flows")
	b.Exits(3, "sync").Says("can be written")
	a.Want("outside", "flows")
	unbind()
	bind(b, disk)
	settle(b, a)
	wantVersions(a, "m/f", "new")
}

func TestIntentsForALostDiskSpareTheNextOne(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	unbind := bind(b, rig.New(t, "lost").Dir)
	settle(fill(b, files{"m/kept": "kept"}), a)
	a.Write("m/f", "f")
	crashAt(b, "install: intended", unbind)
	b.Exits(3, "sync")
	b.Remove("m")
	b.Run("restore", ".")
	settle(b, a)
	bind(b, fill(rig.New(t, "next"), files{"kept": "kept"}).Dir)
	b.Run("sync", "--confirm-deletes")
	a.WantGone("m/f")
}
