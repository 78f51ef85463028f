package hazard

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"episync/test/internal/rig"
)

// inBucket opens a bucket of r's catalog, as docs/formats.md describes it.
func inBucket(r *rig.Replica, name string, do func(*bolt.Bucket) error) {
	r.T.Helper()
	db, err := bolt.Open(r.Path(".episync/catalog.db"), 0o600, &bolt.Options{Timeout: rig.Patience})
	rig.Check(r.T, err)
	defer db.Close()
	rig.Check(r.T, db.Update(func(tx *bolt.Tx) error {
		if bucket := tx.Bucket([]byte(name)); bucket != nil {
			return do(bucket)
		}
		return errors.New("the catalog has no bucket " + name)
	}))
}

func TestDamagedPendingRecord(t *testing.T) {
	damages := map[string]func(key, value []byte){
		"its path":   func(key, _ []byte) { key[len(key)-1] ^= 1 },
		"its reason": func(_, value []byte) { value[len(value)/2] ^= 1 },
	}
	cases(t, damages, func(t *testing.T, damage func(key, value []byte)) {
		a, b := pair(t, files{"other": "other"})
		rig.Exec(t, "mkfifo", b.Path("f"))
		a.Write("f", "waits")
		b.Exits(3, "sync")
		inBucket(b, "pending", func(bucket *bolt.Bucket) error {
			key, value := bucket.Cursor().First()
			newKey, newValue := slices.Clone(key), slices.Clone(value)
			damage(newKey, newValue)
			return errors.Join(bucket.Delete(key), bucket.Put(newKey, newValue))
		})
		b.Remove("f")
		b.Try("verify").Says("catalog")
		settle(b, a)
		b.Want("f", "waits")
	})
}

func TestIntentsForADiskThatNeverReturns(t *testing.T) {
	endings := map[string]func(b *rig.Replica){
		"given up": func(b *rig.Replica) { b.Try("sync", "--confirm-deletes") },
		"refilled": func(b *rig.Replica) { b.Remove("m"); b.Run("restore", ".") },
	}
	cases(t, endings, func(t *testing.T, end func(*rig.Replica)) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := pair(t, nil)
		waiting := func() (found bool) {
			inBucket(b, "state", func(bucket *bolt.Bucket) error {
				key, _ := bucket.Cursor().Seek([]byte("intents"))
				found = bytes.HasPrefix(key, []byte("intents"))
				return nil
			})
			return found
		}
		unbind := bind(b, rig.New(t, "lost").Dir)
		settle(fill(b, files{"m/kept": "kept"}), a)
		a.Write("m/f", "f")
		crashAt(b, "install: intended", unbind)
		if b.Exits(3, "sync"); !waiting() {
			t.Fatal("no intent waits for the disk")
		}
		if syncLater(b, 365*24*time.Hour); !waiting() {
			t.Fatal("the intent has expired, though the disk is still awaited")
		}
		end(b)
		syncLater(b, 2*365*24*time.Hour)
		if waiting() {
			t.Fatal("an intent still waits after two years")
		}
		a.Want("m/f", "f")
	})
}

// unreadable returns a replica that runs under prefix, where it cannot read f. Nothing that a scan
// looks at has changed.
func unreadable(t *testing.T, prefix func(file string) []string) *rig.Replica {
	if begin(t); os.Getuid() != 0 {
		t.Skip("needs root, to give a file away")
	}
	a, b := pair(t, files{"f": "sound", "g": "g"})
	chmod(a, "f", 0o600)
	rig.Check(t, os.Chown(a.Path("f"), nobody, nobody))
	settle(a, b)
	// A scan reads a file again for as long as its times are too fresh to vouch for it.
	rig.Eventually(t, "scans to leave the file alone", func() bool {
		a.Prefix = nil
		a.Status()
		a.Prefix = prefix(a.Path("f"))
		return len(a.Status().Pending) == 0
	})
	wantPending(t, rig.JSON[struct{ Damaged []rig.Pending }](a, 3, "verify").Damaged, "", "f")
	return a
}

func TestVerifyLeavesAFileThatItMayNotRead(t *testing.T) {
	rig.Need(t, "setpriv")
	a := unreadable(t, func(string) []string {
		return []string{"setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"}
	})
	file := pin(a, "f")
	wantPending(t, rig.JSON[struct{ Damaged []rig.Pending }](a, 3, "verify", "--repair").Damaged, "permission", "f")
	a.Prefix = nil
	a.Run("verify")
	wantAt(a, "f", file)
	wantHistory(a)
	wantCalm(a, 0)
}

func TestVerifyReplacesAFileWithABadSector(t *testing.T) {
	rig.Need(t, "strace")
	a := unreadable(t, func(file string) []string {
		return []string{"strace", "-f", "-o", os.DevNull, "-P", file, "-e", "inject=read,pread64:error=EIO"}
	})
	inode := stat(a, "f")
	a.Run("verify", "--repair")
	a.Prefix = nil
	if a.Want("f", "sound"); os.SameFile(inode, stat(a, "f")) {
		t.Fatal("the file still lies on the bad sector")
	}
	a.Run("verify")
	wantCalm(a, 0)
}

func TestRestoreOnAFullDisk(t *testing.T) {
	big := noise(1, 2<<20)
	// Each has b lose the big file, and returns the command that would put it back.
	losses := map[string]func(a, b *rig.Replica) []string{
		"from history": func(a, b *rig.Replica) []string {
			settle(b, fill(a, files{"big": "small"}))
			return []string{"restore", "big"}
		},
		"from a peer's history": func(a, b *rig.Replica) []string {
			b.Remove("big")
			settle(b, a)
			return []string{"restore", "big"}
		},
		"from a peer's disk": func(a, b *rig.Replica) []string {
			b.Remove("big")
			return []string{"restore", "."}
		},
	}
	cases(t, losses, func(t *testing.T, lose func(a, b *rig.Replica) []string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := fill(rig.New(t, "a"), files{"big": big, "other": "other"}).Init(), rig.New(t, "b")
		mountTmpfs(t, b.Dir, "6m")
		command := lose(a, b.Join(a.Dir))
		// There stays room for the catalog, and none for the file.
		ballast, err := os.Create(b.Path(".episync/ballast"))
		rig.Check(t, err)
		defer ballast.Close()
		size, _ := ballast.Write(make([]byte, 6<<20))
		rig.Check(t, ballast.Truncate(int64(size)-1<<20))
		// A file that is moved out of history needs no room.
		if result := b.Try(command...); result.Code != 0 {
			result.Says("no space left")
			rig.Check(t, ballast.Truncate(0))
			b.Run(command...)
		}
		b.Want("big", big)
	})
}
