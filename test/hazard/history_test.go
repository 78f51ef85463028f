package hazard

import (
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// past is a line of history --json.
type past struct {
	ID, Path, Time, Reason string
	Size                   int
}

func history(r *rig.Replica) []past {
	r.T.Helper()
	all := rig.JSON[struct{ History []past }](r, 0, "history").History
	slices.SortStableFunc(all, func(p, q past) int { return strings.Compare(p.Path+" "+p.ID, q.Path+" "+q.ID) })
	return all
}

// wantHistory wants one entry for each path.
func wantHistory(r *rig.Replica, paths ...string) {
	r.T.Helper()
	var got []string
	for _, p := range history(r) {
		got = append(got, p.Path)
	}
	if !slices.Equal(got, slices.Sorted(slices.Values(paths))) {
		r.T.Fatalf("the history of %s lists %q, want %q", r.Name, got, paths)
	}
}

// restoreFromHistory wants history to list a content of that size at path, and puts it back.
func restoreFromHistory(r *rig.Replica, path, content string) {
	r.T.Helper()
	all := history(r)
	i := slices.IndexFunc(all, func(p past) bool { return p.Path == path && p.Size == len(content) })
	if i < 0 {
		r.T.Fatalf("the history of %s lacks %.100q at %s: %+v", r.Name, content, path, all)
	}
	r.Run("restore", path, "--version", all[i].ID)
	r.Want(path, content)
}

// stored returns the names and the size of the files that hold r's history.
func stored(r *rig.Replica) (names []string, bytes int64) {
	rig.Check(r.T, filepath.WalkDir(r.Path(".episync/store"), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			names, bytes = append(names, entry.Name()), bytes+info.Size()
		}
		return err
	}))
	return names, bytes
}

// syncLater syncs r, with a clock that is ahead.
func syncLater(r *rig.Replica, ahead time.Duration) {
	replica, err := fsreplica.Open(r.Dir, fsreplica.Options{Now: func() time.Time { return time.Now().Add(ahead) }})
	rig.Check(r.T, err)
	_, err = replica.Sync(r.T.Context(), fsreplica.SyncOptions{})
	rig.Check(r.T, err)
}

func TestHistoryOutlivesTheCatalog(t *testing.T) {
	losses := map[string]func(b *rig.Replica){
		"removed": func(b *rig.Replica) { b.Remove(".episync/catalog.db") },
		"damaged": func(b *rig.Replica) { b.Write(".episync/catalog.db", noise(1, 64<<10)) },
	}
	cases(t, losses, func(t *testing.T, lose func(*rig.Replica)) {
		long := strings.Repeat(strings.Repeat("n", 200)+"/", 3) + strings.Repeat("é", 120)
		a, b := pair(t, files{"edited": "1", "d/deleted": "same", "d/equal": "same", "empty": "", long: "far down"})
		symlink(a, "link", "first target")
		chmod(a, "d/deleted", 0o750)
		settle(b, a)
		fill(a, files{"edited": "22"}).Remove("d/deleted", "d/equal", "empty", "link", long)
		settle(b, a)
		settle(b, fill(a, files{"edited": "333"}))
		wantHistory(b, "edited", "edited", "d/deleted", "d/equal", "empty", "link", long)
		want := history(b)

		lose(b)
		settle(b, a)
		if got := history(b); !slices.Equal(got, want) {
			t.Fatalf("history lists %+v, want %+v", got, want)
		}
		restoreFromHistory(b, "edited", "1")
		restoreFromHistory(b, "d/deleted", "same")
		restoreFromHistory(b, long, "far down")
		if mode := stat(b, "d/deleted").Mode(); mode != 0o750 {
			t.Fatalf("the restored file has the mode %v", mode)
		}
		settle(b, a)
	})
}

func TestHistoryIsPrunedAfterARebuild(t *testing.T) {
	limits := map[string]func(b *rig.Replica){
		"by size": func(b *rig.Replica) { b.Configure("[history]", `max_size = "1kB"`); b.Sync() },
		"by age":  func(b *rig.Replica) { syncLater(b, 31*24*time.Hour) },
	}
	cases(t, limits, func(t *testing.T, pass func(*rig.Replica)) {
		const size = 100_000
		a, b := pair(t, files{"f": noise(1, size), "g": noise(2, size)})
		fill(a, files{"f": "new"}).Remove("g")
		settle(b, a)
		b.Remove(".episync/catalog.db")
		settle(b, a)
		if _, bytes := stored(b); bytes < 2*size {
			t.Fatalf("the rebuild left %d bytes of history", bytes)
		}
		pass(b)
		if names, bytes := stored(b); bytes >= size {
			t.Fatalf("history still has %d bytes in %q", bytes, names)
		}
		wantHistory(b)
	})
}

func TestEqualFilesHaveTheirOwnEntries(t *testing.T) {
	begin(t)
	const size = 10_000
	same := noise(1, size)
	a, b := pair(t, files{"1": same, "2": same, "3": same})
	for _, name := range []string{"1", "2", "3"} {
		a.Remove(name)
		settle(b, a)
	}
	wantHistory(b, "1", "2", "3")
	if names, bytes := stored(b); bytes/size != 3 {
		t.Fatalf("three files are kept in %d bytes, as %q", bytes, names)
	}
}
