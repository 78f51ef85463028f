package reconcile

import (
	"slices"
	"time"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
)

const (
	brakeWindow = time.Hour
	// A folder of this many files that loses them all has more likely been wiped than tidied.
	wipedFiles = 10
)

// Missing is an entry that has been missed, and is not yet a deletion.
type Missing struct {
	Path   item.Path
	Record Record
	// Lives is set unless peers have deleted it too.
	Lives bool
	// MovedTo is where its bytes live on, if they do.
	MovedTo item.Path
	// Doubtful is set if they may have been there all along, in a duplicate.
	Doubtful bool
	// Returns is set for a conflict copy that is put back, instead of settling its conflict.
	Returns bool
	// Held is the answer of the brake.
	Held bool
}

// MissingAt describes a row whose entry has been missed.
func MissingAt(rows Rows, row Row) Missing {
	owner := rows.Get(row.Owner())
	m := Missing{Path: row.Path, Record: row.Record, Lives: owner.View().Lives()}
	// One that its disk has come back without may never have been on that disk.
	m.Returns = row.Record.Of != "" && row.Record.Absence == Away && owner.Record.Present()
	if owner.Record.Present() && owner.Record.Content == row.Record.Content {
		m.MovedTo = owner.Path // a conflict copy has been given the name
	}
	return m
}

// Counts reports whether the entry counts against the brake: it is a live file that has not moved.
func (m Missing) Counts() bool {
	return m.Lives && m.MovedTo == "" && m.Record.Kind != item.Directory && m.Record.Of == ""
}

// Deleted is a batch of deletions that the brake let through.
type Deleted struct {
	_      struct{} `cbor:",toarray"`
	Time   int64
	Files  int64
	Before int64 // files recorded until then
}

// Brake holds deletions that look like an accident.
type Brake struct {
	// It engages when the last hour's deletions pass both Files and Percent of the folder.
	Files, Percent int
	// Recorded is the number of files that the folder had before these deletions.
	Recorded int64
	Earlier  []Deleted // oldest first
	Now      time.Time
	// Confirmed is set once a person has said that all the deletions are meant.
	Confirmed bool
}

func (b Brake) lately() []Deleted {
	return slices.DeleteFunc(slices.Clone(b.Earlier), func(d Deleted) bool {
		return b.Confirmed || b.Now.Sub(time.Unix(0, d.Time)).Abs() > brakeWindow
	})
}

// Engages reports whether the deletion of so many more files is held.
func (b Brake) Engages(files int64) bool {
	total, atStart := files, b.Recorded
	for _, d := range b.lately() {
		total += d.Files
		atStart = max(atStart, d.Before)
	}
	wiped := files >= b.Recorded && total >= wipedFiles
	many := total > int64(b.Files) && total*100 > atStart*int64(b.Percent)
	return !b.Confirmed && files > 0 && (wiped || many)
}

// Hold sets Held on what must wait. A hold lasts until it is confirmed, the file turns up under
// another name, or peers have deleted all that is held.
func (b Brake) Hold(gone []Missing) {
	// Among many files that are really gone, one with a duplicate has more likely gone with them.
	if lost := counting(gone); lost > int64(b.Files) || b.Engages(lost) {
		for i, m := range gone {
			if m.Doubtful {
				gone[i].MovedTo = ""
			}
		}
	}
	engaged := b.Engages(counting(gone))
	for i, m := range gone {
		gone[i].Held = !b.Confirmed && m.MovedTo == "" && !m.Returns && (engaged || m.Record.Withheld())
	}
	worthHolding := slices.ContainsFunc(gone, func(m Missing) bool { return m.Held && atStake(m, gone) })
	above := map[item.Path]bool{}
	for i, m := range gone {
		gone[i].Held = m.Held && worthHolding
		if gone[i].Held && m.Record.Kind != item.Directory {
			for dir := m.Path.Dir(); dir != item.Root && !above[dir]; dir = dir.Dir() {
				above[dir] = true
			}
		}
	}
	// A held file needs the directories above it, and their ignore files.
	for i, m := range gone {
		if above[m.Path] || m.Path.Name() == ignore.FileName && above[m.Path.Dir()] {
			gone[i].Held = true
		}
	}
}

// atStake reports whether an entry is a reason to hold anything. No one is told of directories that
// are held alone, and a volume whose files have moved was not lost.
func atStake(m Missing, gone []Missing) bool {
	if m.Record.Kind != item.Directory {
		return m.Lives || m.Record.Absence == Away
	}
	movedOut := func(f Missing) bool { return f.MovedTo != "" && f.Path.Within(m.Path) }
	return m.Record.Volume && !slices.ContainsFunc(gone, movedOut)
}

func counting(gone []Missing) (files int64) {
	for _, m := range gone {
		if m.Counts() {
			files += m.Record.Weight()
		}
	}
	return files
}

// Remember returns what Earlier is once these deletions have gone through. It has one entry a minute.
func (b Brake) Remember(deleted []Missing) []Deleted { return b.RememberFiles(counting(deleted)) }

// RememberFiles is Remember for a number of files.
func (b Brake) RememberFiles(files int64) []Deleted {
	lately := b.lately()
	if b.Confirmed || files == 0 {
		return lately
	}
	if n := len(lately); n > 0 && b.Now.Sub(time.Unix(0, lately[n-1].Time)) < time.Minute {
		lately[n-1].Files += files
		lately[n-1].Before = max(lately[n-1].Before, b.Recorded)
		return lately
	}
	return append(lately, Deleted{Time: b.Now.UnixNano(), Files: files, Before: b.Recorded})
}
