package whole

import (
	"strings"
	"testing"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

var insert = programs.Insert

func wantNoLogs(r *rig.Replica) {
	r.T.Helper()
	r.WantGone(database+"-wal", database+"-shm", database+"-journal")
}

// leaveLog commits a row that only the log has, and kills the program.
func leaveLog(r *rig.Replica, row string) {
	r.T.Helper()
	db(r).Open().Run(insert(row)).Kill()
	if r.Read(database+"-wal") == "" {
		r.T.Fatal("sqlite3 has left no log")
	}
}

// spill starts a transaction that is too large for the cache, so that it is written before its commit.
const spill = `pragma cache_size=1; begin; update t set body = 'uncommitted';
insert into t select 'uncommitted' || value, zeroblob(9000) from generate_series(1, 50);`

func TestOpenDatabaseSpreads(t *testing.T) {
	begin(t)
	a, b := pair(t, withWAL)
	program := db(a).Open().Run(insert("second"))
	before := a.Tree()
	b.Sync()
	db(b).Want("first second")
	wantNoLogs(b)
	a.WantTree(before)

	program.Run("pragma wal_checkpoint(restart);" + insert("third") + spill)
	b.Sync()
	db(b).Want("first second third")

	program.Run("rollback;").Close()
	wantCalm(b, 0)
	rig.Same(a, b)
}

func TestDatabaseThatIsOpenHereAndChangedThere(t *testing.T) {
	cases(t, map[string]string{"with a log": programs.WAL, "with a journal": programs.Rollback}, func(t *testing.T, mode string) {
		a, b := pair(t, func(a *rig.Replica) { programs.NewDB(a, database, mode) })
		program := db(a).Open().Run(insert("a1"))
		db(b).Run(insert("b1"))
		b.Try("sync")
		db(a).Want("a1 first")
		db(b).WantSides("a1 first", "b1 first")

		program.Run(insert("a2"))
		db(a).Want("a1 a2 first")
		program.Close()
		b.Sync()
		for _, r := range []*rig.Replica{a, b} {
			onlyConflict(r, database)
			db(r).WantSides("a1 a2 first", "b1 first")
			wantNoLogs(r)
		}
		rig.Same(a, b)
	})
}

func TestOpenDatabaseStaysInPlace(t *testing.T) {
	type story struct {
		query  string
		change func(b *rig.Replica)
	}
	edit := func(b *rig.Replica) { db(b).Run(insert("second")) }
	stories := map[string]story{
		"a reader":               {"select count(*) from t;", edit},
		"before the first query": {"", edit},
		"a deletion":             {"select count(*) from t;", func(b *rig.Replica) { b.Remove(database) }},
	}
	cases(t, stories, func(t *testing.T, s story) {
		a, b := pair(t, withWAL)
		program := db(a).Open().Run(s.query)
		s.change(b)
		want := b.Tree()
		b.Exits(3, "sync")
		wantPending(a, database, "open", "")
		db(a).Want("first")
		program.Close()
		b.Sync()
		a.WantTree(want)
		b.WantTree(want)
	})
}

func TestLeftoverLog(t *testing.T) {
	type story struct {
		change func(b *rig.Replica)
		check  func(a *rig.Replica)
	}
	stories := map[string]story{
		"replaced": {func(b *rig.Replica) { db(b).Run(insert("third") + "vacuum;") }, func(a *rig.Replica) { db(a).Want("first second third") }},
		"renamed":  {func(b *rig.Replica) { b.Rename(database, "m.db") }, func(a *rig.Replica) { programs.DBAt(a, "m.db").Want("first second") }},
		"removed": {func(b *rig.Replica) { b.Remove(database) }, func(a *rig.Replica) {
			a.WantGone(database)
			a.Run("restore", database)
			db(a).Want("first second")
		}},
	}
	cases(t, stories, func(t *testing.T, s story) {
		a, b := pair(t, withWAL)
		leaveLog(a, "second")
		b.Sync()
		db(b).Want("first second")
		wantNoLogs(b)
		s.change(b)
		b.Sync()
		wantNoLogs(a)
		rig.Same(a, b)
		s.check(a)
	})
}

func TestLeftoverLogInAConflict(t *testing.T) {
	cases(t, map[string]bool{"its side is newer": true, "its side is older": false}, func(t *testing.T, newer bool) {
		a, b := pair(t, withWAL)
		if newer {
			db(b).Run(insert("b1"))
		}
		leaveLog(a, "a1")
		if !newer {
			db(b).Run(insert("b1"))
		}
		b.Sync()
		db(a).WantSides("a1 first", "b1 first")
		db(b).WantSides("a1 first", "b1 first")
		a.Run("resolve", database, "--keep", "b")
		b.Sync()
		db(a).WantSides("b1 first")
		wantNoLogs(a)
		rig.Same(a, b)
	})
}

// The user removes only the database. Its log must not come to lie beside the next one.
func TestLogWithoutItsDatabase(t *testing.T) {
	begin(t)
	a, b := pair(t, withWAL)
	leaveLog(a, "stale")
	a.Remove(database)
	b.Sync()
	b.WantGone(database)
	wantNoLogs(b)
	withWAL(b)
	db(b).Run(insert("new"))
	if b.Try("sync"); a.Exists(database) {
		db(a).Want("first new")
	} else {
		a.Run("status").Says(database + "-wal")
	}
	db(b).Want("first new")
}

func TestHotJournal(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) { programs.NewDB(a, database, programs.Rollback) })
	committed := a.Read(database)
	program := db(a).Open().Run(spill)
	if a.Has(database, committed) {
		t.Fatal("the transaction has not reached the database")
	}
	for _, next := range []func(){program.Kill, func() { db(b).Run(insert("second")) }, func() {}} {
		before := b.Tree()
		b.Exits(3, "sync")
		wantPending(a, database, "journal", "transaction")
		b.WantTree(before)
		db(a).Want("first")
		next()
	}
	db(a).Run("select count(*) from t;")
	b.Sync()
	db(a).WantSides("first second")
	rig.Same(a, b)
}

func TestJournalThatIsKeptStaysHere(t *testing.T) {
	cases(t, map[string]string{"zeroed": "persist", "emptied": "truncate"}, func(t *testing.T, mode string) {
		a, b := pair(t, func(a *rig.Replica) { programs.NewDB(a, database, mode) })
		db(b).Want("first")
		wantNoLogs(b)
		db(b).Run(insert("second"))
		b.Sync()
		db(a).Want("first second")
	})
}

func TestLogWithADamagedHeader(t *testing.T) {
	begin(t)
	a, b := pair(t, withWAL)
	leaveLog(a, "second")
	sound := a.Read(database + "-wal")
	overwrite(a, database+"-wal", 12, "junk")
	db(b).Run(insert("b1"))
	before := a.Tree()
	b.Exits(3, "sync").Says(database, "log is damaged")
	db(b).WantSides("b1 first")
	for _, name := range []string{database, database + "-wal"} {
		if a.Tree()[name] != before[name] {
			t.Fatalf("%s was changed while the log could not be read", name)
		}
	}

	a.Write(database+"-wal", sound)
	b.Sync()
	db(a).WantSides("b1 first", "first second")
	db(b).WantSides("b1 first", "first second")
}

// As for SQLite, a log ends before the first commit that is not whole.
func TestLogWithADamagedTail(t *testing.T) {
	stories := map[string]func(log string) string{
		"cut short":   func(log string) string { return log[:len(log)-100] },
		"overwritten": func(log string) string { return log[:len(log)-100] + strings.Repeat("?", 100) },
	}
	cases(t, stories, func(t *testing.T, damage func(string) string) {
		a, b := pair(t, withWAL)
		db(a).Open().Run(insert("second") + insert("third")).Kill()
		a.Write(database+"-wal", damage(a.Read(database+"-wal")))
		b.Sync()
		db(a).Want("first second")
		db(b).Want("first second")
	})
}

func TestTextsThatAreNamedLikeLogs(t *testing.T) {
	begin(t)
	names := []string{"work-journal", "work", "travel-journal", "stone-wal", "stone", "stone-shm"}
	a, b := pair(t, func(a *rig.Replica) {
		for _, name := range names {
			a.Write(name, strings.Repeat("a", 4096)) // the size of a database
		}
	})
	rig.Same(a, b)
	b.Write("work", "edited")
	b.Write("work-journal", "edited too")
	b.Remove("stone")
	want := b.Tree()
	b.Sync()
	a.WantTree(want)
	b.WantTree(want)
}

func TestDatabaseInAUnit(t *testing.T) {
	begin(t)
	const inner = project + "/" + database
	a, b := pair(t, func(a *rig.Replica) { programs.NewDB(a, inner, programs.WAL); a.Write(project+"/index", "1") })
	program := programs.DBAt(a, inner).Open().Run(insert("second"))
	b.Sync()
	programs.DBAt(b, inner).Want("first second")
	b.WantGone(inner+"-wal", inner+"-shm")

	programs.DBAt(b, inner).Run(insert("third"))
	b.Write(project+"/index", "2")
	b.Exits(3, "sync")
	wantPending(a, project, "open", database)
	a.Want(project+"/index", "1")

	program.Kill()
	b.Sync()
	programs.DBAt(a, inner).Want("first second third")
	rig.Same(a, b)
}

func TestEvictingADatabase(t *testing.T) {
	begin(t)
	a, b := pair(t, withWAL, "--on-demand")
	db(a).Open().Run(insert("second"))
	b.Run("fetch", database)
	db(b).Want("first second")
	program := db(b).Open().Run("select count(*) from t;")
	b.Exits(3, "evict", database)
	program.Run(insert("third")).Kill()
	b.Exits(3, "evict", database)
	db(b).Want("first second third")
}
