package hazard

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

func TestLostMount(t *testing.T) {
	cases(t, map[string]bool{"by sync": false, "under serve": true}, func(t *testing.T, serving bool) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := pair(t, many("d", 3))
		disk := newVolume(t, a.Path("m"), 8<<20, []string{"mkfs.ext4", "-q"}, []string{"mount"})
		if a.Remove("m/lost+found"); serving {
			a.Serve("--passive")
		}
		fill(a, files{"m/f": "old", "m/sub/g": "g"})
		settle(b, a)
		want := b.Tree()

		disk.unmount()
		b.Exits(3, "sync").Says("held")
		b.WantTree(want)
		fill(b, files{"m/f": "edited", "m/new": "new"})
		b.Exits(3, "sync")
		a.WantGone("m/f", "m/new")
		want = b.Tree()

		disk.mount()
		settle(b, a)
		a.WantTree(want)
		wantConflicts(a, 0)
	})
}

func TestMountOverADirectory(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, files{"m/f": "f", "other": "other"})
	want := b.Tree()
	mountTmpfs(t, a.Path("m"), "1m")
	a.Exits(3, "sync")
	b.WantTree(want)
	rig.Check(t, unix.Unmount(a.Path("m"), 0))
	settle(a, b)
	b.WantTree(want)
}

// A bind mount of the same disk shows no other device number.
func TestLostBindMount(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, files{"other": "other"})
	elsewhere := fill(rig.New(t, "elsewhere"), files{"f": "old"})
	rig.Check(t, os.Mkdir(a.Path("m"), 0o755))
	rig.Check(t, unix.Mount(elsewhere.Dir, a.Path("m"), "", unix.MS_BIND, ""))
	defer unix.Unmount(a.Path("m"), 0)
	a.Sync()
	b.Write("m/f", "edited")
	settle(a, b)
	rig.Check(t, unix.Unmount(a.Path("m"), 0))
	a.Exits(3, "sync")
	b.Want("m/f", "edited")
}

func TestFullDiskInATransfer(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := fill(rig.New(t, "a"), files{"big": "old", "f": "old"}).Init(), rig.New(t, "b")
	mountTmpfs(t, b.Dir, "4m")
	b.Join(a.Dir)
	fill(a, files{"big": noise(1, 6<<20), "f": "new"})
	b.Exits(3, "sync").Says("big", "no space left")
	b.Want("big", "old")
	b.Want("f", "new")
	resizeTmpfs(t, b.Dir, "16m")
	settle(b, a)
}

// Each step frees one more page, so that every write of a sync comes to fail in turn.
func TestFullDiskAtEveryStep(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := fill(rig.New(t, "a"), files{"f": "old", "gone": "old"}).Init(), rig.New(t, "b")
	mountTmpfs(t, b.Dir, "4m")
	b.Join(a.Dir).Write("mine", "mine")
	fill(a, many("d", 60)).Remove("gone")
	a.Write("f", "new")
	before, want := b.Tree(), a.Tree()
	want["mine"] = before["mine"]
	ballast, err := os.Create(b.Path(".episync/ballast"))
	rig.Check(t, err)
	defer ballast.Close()
	size, _ := ballast.Write(make([]byte, 4<<20))
	failures := 0
	for result := b.Try("sync"); result.Code != 0; result = b.Try("sync") {
		result.Says("no space left")
		wantOldOrNew(b, b.Tree(), before, want)
		failures++
		size -= failures * 4096
		rig.Check(t, ballast.Truncate(int64(size)))
	}
	if failures < 2 {
		t.Fatalf("only %d syncs met a full disk", failures)
	}
	a.WantTree(want)
	b.WantTree(want)
	b.Run("verify")
}

func TestReadOnlyDisk(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := fill(rig.New(t, "a"), files{"f": "old"}).Init(), rig.New(t, "b")
	mountTmpfs(t, b.Dir, "4m")
	b.Join(a.Dir)
	rig.Check(t, unix.Mount("", b.Dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	a.Write("f", "new")
	b.Exits(1, "sync").Says("read-only")
	a.Try("sync").Says("read-only")
	resizeTmpfs(t, b.Dir, "4m")
	settle(b, a)
	b.Want("f", "new")
}

// rot flips a bit of a text on an unmounted disk.
func (v *volume) rot(text string) {
	v.unmount()
	device, err := os.OpenFile(v.device, os.O_RDWR|os.O_SYNC, 0)
	rig.Check(v.t, err)
	block, found := make([]byte, 1<<20), false
	for at := int64(0); !found; at += int64(len(block)) {
		_, err := device.ReadAt(block, at)
		rig.Check(v.t, err)
		if i := bytes.Index(block, []byte(text[:64])); i >= 0 {
			_, err = device.WriteAt([]byte{block[i] ^ 1}, at+int64(i))
			rig.Check(v.t, err)
			found = true
		}
	}
	rig.Check(v.t, device.Close())
	v.mount()
}

func TestBitRot(t *testing.T) {
	afterwards := map[string]func(a *rig.Replica){
		"left alone": func(*rig.Replica) {},
		"touched":    func(a *rig.Replica) { rig.Exec(a.T, "touch", a.Path("photo")) },
		"renamed":    func(a *rig.Replica) { a.Rename("photo", "renamed") },
	}
	cases(t, afterwards, func(t *testing.T, handle func(*rig.Replica)) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		photo := noise(1, 50_000)
		a := rig.New(t, "a")
		disk := onExt4(a)
		b := rig.New(t, "b").Join(fill(a, files{"photo": photo, "f": "f"}).Init().Dir)
		a.Run("verify")
		disk.rot(photo)
		a.Sync()
		b.Want("photo", photo)

		// A newcomer takes no rotten copy, though nobody knows of the rot yet.
		c := rig.New(t, "c")
		c.Exits(3, c.JoinArgs(a.Dir)...).Says("verify")
		c.WantGone("photo")

		a.Exits(3, "verify").Says("photo", "--repair")
		handle(a)
		a.Try("sync")
		for path, entry := range b.Tree() {
			if path != "f" && entry.Content != rig.Digest(photo) {
				t.Fatalf("the rot has spread to %s", path)
			}
		}
		a.Run("verify", "--repair").Says("Repaired")
		settle(a, b, c)
		if !a.Has("photo", photo) && !a.Has("renamed", photo) {
			t.Fatal("the photo was not repaired")
		}
	})
}

// Once a save has been scanned, a peer may have heard of it, so a power cut must not undo it.
func TestPowerCutAfterASave(t *testing.T) {
	saves := map[string]func(a *rig.Replica){
		"overwrite":           func(a *rig.Replica) { a.Write("d/f", "new") },
		"new file":            func(a *rig.Replica) { a.Write("d/e/g", "new") },
		"rename":              func(a *rig.Replica) { a.Write("d/tmp", "new"); a.Rename("d/tmp", "d/f") },
		"deletion":            func(a *rig.Replica) { a.Remove("d/f") },
		"mode":                func(a *rig.Replica) { chmod(a, "d/f", 0o755) },
		"mode of a directory": func(a *rig.Replica) { chmod(a, "d", 0o750) },
	}
	if !beginMounting(t) {
		return
	}
	a := rig.New(t, "a")
	disk := onExt4(a)
	b := rig.New(t, "b").Join(a.Init().Dir)
	for name, save := range saves {
		for _, saver := range []*rig.Replica{a, b} {
			t.Log(name, " on ", saver.Name)
			a.Remove("d")
			a.Write("d/f", strings.Repeat("old", 10))
			server := a.Serve("--passive")
			a.Sync()
			disk.flush()
			save(saver)
			want := saver.Tree()
			a.Sync()
			disk.cut()
			server.Kill()
			disk.remount()
			a.Sync()
			a.WantTree(want)
			b.WantTree(want)
		}
	}
}
