package reconcile

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/sqlite"
)

// Remnant is the record of a unit whose directory may hold anything, and is to be replaced.
var Remnant = Record{Content: item.Content{Kind: item.Unit}}

// Disowned returns the record of a unit that an unfinished install has changed. The unit may then have been
// made from the incoming version, so it must not replace the recorded one, which in a conflict still lives.
// The record gets an identity that no version has.
func (r Row) Disowned() Record {
	record := r.Record
	if record.Of == "" && r.View().Holds(record.Content) {
		record.Hash = item.HashOf(record.Hash[:])
	}
	return record
}

// WasWhole is Whole for a unit that may have been deleted.
func WasWhole(rows Rows, path item.Path) item.Path {
	for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
		row := rows.Get(dir)
		if removed, _ := lastDeletion(row.View()); row.IsUnit() || removed.Was == item.Unit && !livesBelow(rows, dir) {
			path = dir
		}
	}
	return path
}

// IsUnit reports whether a unit is, or belongs, at the row. Items beneath it have no effect on the disk.
func (r Row) IsUnit() bool { return r.Record.Kind == item.Unit || r.View().Has(item.Unit) }

// Whole returns the path of the unit that path lies in, or else path itself.
func Whole(rows Rows, path item.Path) item.Path {
	for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
		if rows.Get(dir).IsUnit() {
			path = dir
		}
	}
	return path
}

func (p *Planner) inUnit(path item.Path) bool {
	dir := path.Dir()
	covered, known := p.covered[dir]
	if !known {
		covered = p.rows.Get(dir).IsUnit() || p.inUnit(dir)
		p.covered[dir] = covered
	}
	return covered
}

// IsUnitCopy reports whether the conflict copy of a unit belongs at path.
func IsUnitCopy(rows Rows, path item.Path) bool {
	return slices.ContainsFunc(Claimants(rows, path), func(owner Row) bool {
		return slices.ContainsFunc(LayoutOf(rows, owner).Copies, func(c Side) bool { return c.Path == path && c.Version.Kind == item.Unit })
	})
}

// Returns reports whether a conflict copy that has gone is put back, instead of settling its conflict.
// That of a unit is, since programs clean such directories away, unless the unit has gone too.
func Returns(rows Rows, copied Row) bool {
	return copied.Record.Kind == item.Unit && rows.Get(copied.Owner()).Record.Exists()
}

// OldLog says why a file of this size at path must stay as it is, if it may be a database whose log an
// outdated member has published. That member would lay its log over any new content, and send the
// outcome back.
func OldLog(rows Rows, path item.Path, size int64, outdated []item.Author) reason.Reason {
	if len(outdated) == 0 || !sqlite.Fits(size) {
		return reason.Reason{}
	}
	for _, suffix := range []string{sqlite.WAL, sqlite.Journal} {
		for _, v := range rows.Get(path + item.Path(suffix)).View().Versions {
			if v.Kind == item.File && (v.Size > 0 || suffix == sqlite.WAL) && slices.Contains(outdated, v.Author) {
				return reason.Of(reason.OldLog.Because("%s syncs the log of this database as a file; close the database there, or upgrade episync on %[1]s", v.Author))
			}
		}
	}
	return reason.Reason{}
}

// awaitsUpgrade applies OldLog to a step that would put a database, or one of its logs, on this disk.
func (p *Planner) awaitsUpgrade(s Step) reason.Reason {
	if len(p.policy.Outdated) == 0 || s.New.Kind != item.File {
		return reason.Reason{}
	}
	path, size := s.Owner, s.New.Size
	if database, _ := sqlite.Split(path.Name()); database != "" {
		path = path.Sibling(database)
		size = LayoutOf(p.rows, p.rows.Get(path)).Main.Size
	}
	return OldLog(p.rows, path, size, p.policy.Outdated)
}

// LogDeletion returns the update that takes a database's log out of the catalog, unless a member that
// still syncs logs wrote it.
func LogDeletion(row Row, outdated []item.Author) (Update, bool) {
	stray := func(v item.Version) bool { return v.Kind == item.File && !slices.Contains(outdated, v.Author) }
	versions := row.View().Versions
	if i := slices.IndexFunc(versions, stray); i >= 0 {
		return Update{Version: versions[i].Deletion(), Replaces: stray}, true
	}
	return Update{}, false
}
