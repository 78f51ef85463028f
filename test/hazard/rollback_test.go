package hazard

import (
	"bytes"
	"fmt"
	"os"
	"testing"

	"episync/test/internal/rig"
)

func TestRestoredBackup(t *testing.T) {
	restores := map[string]func(a, saved *rig.Replica){
		"as a new directory": func(a, saved *rig.Replica) {
			a.Remove(".")
			rig.Check(a.T, os.Rename(saved.Dir, a.Dir))
		},
		"in place": func(a, saved *rig.Replica) {
			a.Remove("g")
			rig.Exec(a.T, "cp", "-a", saved.Dir+"/.", a.Dir)
		},
		// As a snapshot of the volume would, this leaves the key's inode and ctime alone.
		"unnoticeably": func(a, saved *rig.Replica) {
			a.Remove("g")
			fill(a, files{"f": saved.Read("f"), ".episync/catalog.db": saved.Read(".episync/catalog.db")})
		},
	}
	cases(t, restores, func(t *testing.T, restore func(a, saved *rig.Replica)) {
		a, b := pair(t, files{"f": "old"})
		saved := copyOf(a)
		fill(a, files{"f": "before", "g": "g"}).Sync()
		restore(a, saved)
		fill(a, many("d", 20)).Write("f", "after")
		settle(a, b)
		a.Want("g", "g")
		wantVersions(a, "f", "before", "after")
		b.Want("d/019", "file 19 of d")
		wantCalm(b, 0)
	})
}

func TestRestoredBackupBringsNothingBack(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"edited": "old", "deleted": "old"})
	saved := copyOf(a)
	a.Write("edited", "new")
	a.Remove("deleted")
	a.Sync()
	want := b.Tree()
	rig.Exec(t, "cp", "-a", saved.Dir+"/.", a.Dir)
	settle(b, a)
	a.WantTree(want)
}

func TestCopiedReplica(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	c := copyOf(a)
	fill(a, files{"f": "on a", "only a": "a"}).Sync(b.Dir)
	fill(c, files{"f": "on c", "only c": "c"}).Sync(b.Dir)
	a.Sync(b.Dir)
	c.Sync(b.Dir)
	rig.Same(a, b, c)
	wantVersions(b, "f", "on a", "on c")
	a.Want("only c", "c")
	c.Want("only a", "a")
}

func TestDamagedCatalog(t *testing.T) {
	const page = 4096
	damages := map[string]func([]byte) []byte{
		"emptied":       func([]byte) []byte { return nil },
		"truncated":     func(db []byte) []byte { return db[:3*page] },
		"header zeroed": func(db []byte) []byte { clear(db[:2*page]); return db },
		"page zeroed": func(db []byte) []byte {
			for at := 0; at < len(db); at += page {
				if bytes.Contains(db[at:at+page], []byte("d\x00017")) {
					clear(db[at : at+page])
				}
			}
			return db
		},
		"name flipped": func(db []byte) []byte { return bytes.ReplaceAll(db, []byte("d\x00017"), []byte("d\x00\x3097")) },
		"record flipped": func(db []byte) []byte {
			for at := range db[:len(db)-20] {
				if bytes.HasPrefix(db[at:], []byte("d\x00017")) {
					db[at+20] ^= 1
				}
			}
			return db
		},
	}
	cases(t, damages, func(t *testing.T, damage func([]byte) []byte) {
		const catalog = ".episync/catalog.db"
		a, b := pair(t, many("d", 40))
		a.Write(catalog, string(damage([]byte(a.Read(catalog)))))
		a.Write("new", "made meanwhile")
		want := a.Tree()
		a.Run("sync", "--json").Says("rebuilt", `"files_received":0`, `"files_sent":1`)
		a.WantTree(want)
		b.WantTree(want)
		wantConflicts(a, 0)
		a.Run("verify")
	})
}

// An edit made since the last sync cannot be told from an old version once the catalog is gone.
func TestLostCatalogKeepsEdits(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old", "g": "old"})
	a.Write("f", "edited on a")
	b.Write("g", "edited on b")
	a.Remove(".episync/catalog.db")
	settle(a, b)
	b.Want("f", "edited on a")
	a.Want("g", "edited on b")
}

// Whichever of its small files a replica loses, it works on or says why not, and harms no peer.
func TestDamagedMetadata(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "f"})
	entries, err := os.ReadDir(a.Path(".episync"))
	rig.Check(t, err)
	for _, entry := range entries {
		name := ".episync/" + entry.Name()
		if !entry.Type().IsRegular() || entry.Name() == "catalog.db" || entry.Name() == "config.toml" {
			continue
		}
		good, news := a.Read(name), fmt.Sprint("after losing ", entry.Name())
		a.Write(name, "\x00damaged")
		a.Write("g", news)
		if result := a.Try("sync", b.Dir); result.Code != 0 {
			result.Says(entry.Name(), "hint:")
			a.Write(name, good)
			a.Sync(b.Dir)
		}
		b.Want("f", "f")
		b.Want("g", news)
	}
}

func TestBigFileResumes(t *testing.T) {
	cases(t, map[string]bool{"receiver killed": false, "sender killed": true}, func(t *testing.T, sender bool) {
		const size, part = 24 << 20, 2 << 20
		a, b := rig.New(t, "a"), rig.New(t, "b")
		server := connect(a, b)
		a.Write("big", noise(1, size))
		lift := throttle(b, "3MB")
		client := b.Start("sync")
		if awaitDownload(b, part); sender {
			server.Kill()
			a.Serve("--passive")
			client.Stop()
		}
		client.Kill()
		b.WantGone("big")
		lift()
		if got := b.Sync().Peers[0].BytesReceived; got > size-part/2 {
			t.Fatalf("received %d bytes of %d, though %d were here", got, size, part)
		}
		rig.Same(a, b)
		if left := staged(b); len(left) > 0 {
			t.Fatalf("files of sizes %d are still staged", left)
		}
	})
}
