package hazard

import (
	"os"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// The store is on the root's disk, which has no room for a file from a larger disk inside the folder.
func TestNoRoomForADisplacedFile(t *testing.T) {
	changes := map[string]func(a *rig.Replica){
		"deleted":     func(a *rig.Replica) { a.Remove("m/big") },
		"replaced":    func(a *rig.Replica) { a.Write("m/big", "small") },
		"a directory": func(a *rig.Replica) { a.Remove("m/big"); rig.Check(a.T, os.Mkdir(a.Path("m/big"), 0o755)) },
	}
	cases(t, changes, func(t *testing.T, change func(*rig.Replica)) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b, big := rig.New(t, "a").Init(), rig.New(t, "b"), noise(1, 3<<20)
		mountTmpfs(t, b.Dir, "2m")
		mountTmpfs(t, b.Path("m"), "8m")
		b.Join(a.Dir).Write("m/big", big)
		settle(b, a)
		change(a)
		a.Write("other", "other")
		b.Exits(3, "sync").Says("m/big", "no space left")
		b.Want("m/big", big)
		b.Want("other", "other")
		want := a.Tree()
		resizeTmpfs(t, b.Dir, "16m")
		settle(b, a)
		a.WantTree(want)
	})
}

// bind mounts a directory at r's m, until unbind is called.
func bind(r *rig.Replica, dir string) (unbind func()) {
	rig.Check(r.T, os.MkdirAll(r.Path("m"), 0o755))
	rig.Check(r.T, unix.Mount(dir, r.Path("m"), "", unix.MS_BIND, ""))
	r.T.Cleanup(func() { unix.Unmount(r.Path("m"), unix.MNT_DETACH) })
	return sync.OnceFunc(func() { rig.Check(r.T, unix.Unmount(r.Path("m"), unix.MNT_DETACH)) })
}

// After a power cut the replica is opened before the disk inside it is mounted again.
func TestCrashAndThenALateMount(t *testing.T) {
	cases(t, map[string]string{"before the steps": "install: intended", "after them": "install: flushed"}, func(t *testing.T, fatal string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := pair(t, nil)
		disk := rig.New(t, "disk").Dir
		unbind := bind(b, disk)
		fill(b, files{"m/deleted": "deleted", "m/sub/deleted": "too", "m/edited": "old"})
		settle(b, a)
		a.Remove("m/deleted", "m/sub/deleted")
		a.Write("m/edited", "new")
		want := a.Tree()
		crashAt(b, fatal, unbind)
		bind(b, disk)
		settle(b, a)
		a.WantTree(want)
		wantConflicts(a, 0)
	})
}

// Files that a new mount shows just as they were are not missing.
func TestMountOfTheSameFiles(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, files{"m/f": "f", "m/sub/g": "g"})
	a.Sync()
	want := a.Tree()
	bind(a, a.Path("m"))
	a.Sync()
	settle(a, b)
	b.WantTree(want)
}

func TestDeletedWhileItsDiskIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unbind := bind(b, disk)
	fill(b, files{"m/deleted": "deleted", "m/sub/deleted": "too", "m/disputed": "by b"})
	a.Write("m/disputed", "by a")
	touch(b, "m/disputed", time.Unix(1e9, 0))
	b.Try("sync")
	wantVersions(b, "m/disputed", "by a", "by b")
	unbind()
	a.Remove("m/deleted", "m/sub")
	a.Run("resolve", "m/disputed", "--keep", "a")
	want := a.Tree()
	b.Exits(3, "sync").Says("held")
	bind(b, disk)
	settle(b, a)
	a.WantTree(want)
}

// Were the edit installed under the mount point, the old file would come back as an edit of it.
func TestEditedWhileItsDiskIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unbind := bind(b, disk)
	b.Write("m/f", "old")
	settle(b, a)
	unbind()
	b.Write("m/stray", "keeps the mount point from being bare")
	a.Write("m/f", "edited")
	b.Try("sync")
	bind(b, disk)
	b.Try("sync")
	wantVersions(a, "m/f", "edited")
	wantVersions(b, "m/f", "edited")
}

func TestNothingRefillsAMountPointThatWaits(t *testing.T) {
	cases(t, map[string][]string{"restore": {"restore", "."}, "fetch": {"fetch", "m/edited"}}, func(t *testing.T, ask []string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := pair(t, nil)
		disk := rig.New(t, "disk").Dir
		unbind := bind(b, disk)
		settle(fill(b, files{"m/deleted": "deleted", "m/edited": "old"}), a)
		unbind()
		a.Remove("m/deleted")
		a.Write("m/edited", "new")
		want := a.Tree()
		b.Exits(3, "sync")
		b.Exits(3, ask...).Says("disk is away")
		unbind = bind(b, disk)
		settle(b, a)
		a.WantTree(want)

		unbind()
		b.Exits(3, "sync")
		b.Remove("m")
		b.Run("restore", ".")
		b.Want("m/edited", "new")
	})
}

func TestUnignoredWhileItsDiskIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unbind := bind(b, disk)
	settle(fill(b, files{"m/f": "old"}), a)
	unbind()
	a.Write(".episyncignore", "m")
	b.Try("sync")
	a.Remove(".episyncignore")
	b.Try("sync")
	a.Write("m/f", "new")
	b.Exits(3, "sync").Says("m/f")
	bind(b, disk)
	settle(b, a)
	wantVersions(b, "m/f", "new")
}
