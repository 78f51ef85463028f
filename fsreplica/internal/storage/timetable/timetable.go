// Package timetable keeps what each member was last heard to have, after Holliday, Agrawal and
// El Abbadi. Each member writes only its own row, and numbers its editions.
package timetable

import (
	"maps"
	"slices"
	"sync"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/storage/home"
	"episync/vv"
	"episync/wire"
)

type rows = map[wire.Key]wire.Row

type content struct {
	Rows rows `cbor:"1,keyasint,omitempty"`
	// Met has the DBVVs that peers showed us since their rows were written. They are not passed on.
	Met map[wire.Key]vv.Vector `cbor:"2,keyasint,omitempty"`
}

// Table is one replica's time table. All of it can be learnt again, so a failure to save it is passed
// over. It is safe for concurrent use.
type Table struct {
	Changed  parallel.Bell
	self     wire.Key
	instance wire.Instance
	file     *home.File[content]

	mu    sync.Mutex
	swaps map[wire.Key]uint64
}

// Open opens the table in h.
func Open(h home.Home, self wire.Key, instance wire.Instance) *Table {
	return &Table{self: self, instance: instance, swaps: map[wire.Key]uint64{}, file: home.NewFile[content](h, "timetable", false)}
}

func (t *Table) change(change func(*content)) {
	_ = t.file.Change(func(c *content) {
		if c.Rows == nil {
			c.Rows = rows{}
		}
		change(c)
	})
	t.Changed.Ring()
}

// Write edits this replica's own row.
func (t *Table) Write(edit func(*wire.Row)) {
	t.change(func(c *content) {
		old := c.Rows[t.self]
		row := old
		edit(&row)
		if old.Beat.Instance != t.instance || !row.Seen.Equal(old.Seen) || !row.Stored.Equal(old.Stored) || row.OnDemand != old.OnDemand {
			row.Beat = wire.Beat{Member: t.self, Count: old.Beat.Count + 1, Instance: t.instance}
			c.Rows[t.self] = row
		}
	})
}

// Met notes the DBVV that a peer has just shown. That happens at every contact, so it is saved only
// with the next row, or by Close.
func (t *Table) Met(peer wire.Key, dbvv vv.Vector) {
	if t.Row(peer).Seen.Equal(dbvv) {
		return
	}
	t.file.Jot(func(c *content) {
		if c.Met == nil {
			c.Met = map[wire.Key]vv.Vector{}
		}
		c.Met[peer] = dbvv
	})
	t.Changed.Ring()
}

// Swapped notes that peer's row is as the peer itself has it now.
func (t *Table) Swapped(peer wire.Key) {
	t.mu.Lock()
	t.swaps[peer]++
	t.mu.Unlock()
	t.Changed.Ring()
}

// Swaps returns how often each peer has vouched for its own row since the table was opened.
func (t *Table) Swaps() map[wire.Key]uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.swaps)
}

// Close saves what is left.
func (t *Table) Close() { t.change(func(*content) {}) }

// Row returns what a member was last heard to have.
func (t *Table) Row(member wire.Key) (row wire.Row) {
	t.file.Read(func(c content) {
		row = c.Rows[member]
		if dbvv, met := c.Met[member]; met {
			row.Seen = dbvv
		}
	})
	return row
}

// Beats names the editions that are here.
func (t *Table) Beats() (beats []wire.Beat) {
	t.file.Read(func(c content) {
		for _, key := range sortedKeys(c.Rows) {
			beats = append(beats, c.Rows[key].Beat)
		}
	})
	return beats
}

// Answer returns the rows that peer lacks, given its beats, and our beats for those it has newer.
func (t *Table) Answer(peer wire.Key, beats []wire.Beat) (answer wire.Table) {
	theirs := map[wire.Key]wire.Beat{}
	for _, beat := range beats {
		theirs[beat.Member] = beat
	}
	t.file.Read(func(c content) {
		for _, key := range sortedKeys(c.Rows) {
			if outdates(c.Rows[key].Beat, theirs[key], peer) {
				answer.Rows = append(answer.Rows, c.Rows[key])
			}
		}
		for _, beat := range beats {
			// A peer that is shown another instance's row under its key writes a newer one at once.
			ours := c.Rows[beat.Member].Beat
			if outdates(beat, ours, t.self) || beat.Member == peer && beat.Instance != ours.Instance {
				answer.Beats = append(answer.Beats, beat)
			}
		}
	})
	return answer
}

// outdates reports whether reader, which has the edition old, needs to see another. A member needs
// any row that another instance wrote under its key.
func outdates(other, old wire.Beat, reader wire.Key) bool {
	return other.Count > old.Count || other.Member == reader && other.Instance != old.Instance
}

// Rows returns the rows that beats ask for.
func (t *Table) Rows(beats []wire.Beat) (asked []wire.Row) {
	t.file.Read(func(c content) {
		left := maps.Clone(c.Rows)
		for _, beat := range beats {
			if row, ok := left[beat.Member]; ok {
				asked = append(asked, row)
				delete(left, beat.Member)
			}
		}
	})
	return asked
}

// Learn takes in rows. It reports whether they prove that an older replica with our key is alive.
func (t *Table) Learn(heard []wire.Row) (usurper bool) {
	if len(heard) == 0 {
		return false
	}
	t.change(func(c *content) {
		for _, row := range heard {
			key := row.Beat.Member
			switch ours := c.Rows[key]; {
			case key == t.self:
				// Whoever wrote it may be gone, as after a restore. Only an answer to us shows life.
				usurper = usurper || slices.Contains(row.Rivals, t.instance) && Younger(t.instance, row.Beat.Instance)
				if row.Beat.Instance != t.instance {
					ours.Rivals = t.rivals(ours, row)
				}
				ours.Beat = wire.Beat{Member: key, Count: max(ours.Beat.Count, row.Beat.Count) + 1, Instance: t.instance}
				c.Rows[key] = ours
			case row.Beat.Count > ours.Beat.Count:
				if c.Rows[key] = row; row.Seen.Includes(c.Met[key]) {
					delete(c.Met, key)
				}
			}
		}
	})
	return usurper
}

// maxRivals bounds a row's list of them.
const maxRivals = 8

// rivals passes on whom a rival has heard of too: three copies that take turns with one peer each see
// only the row of the one before.
func (t *Table) rivals(ours, theirs wire.Row) (rivals []wire.Instance) {
	for _, other := range slices.Concat([]wire.Instance{theirs.Beat.Instance}, theirs.Rivals, ours.Rivals) {
		if other != t.instance && len(rivals) < maxRivals && !slices.Contains(rivals, other) {
			rivals = append(rivals, other)
		}
	}
	return rivals
}

// Younger reports whether a is the one of two instances that must give up their key.
func Younger(a, b wire.Instance) bool { return a.Born > b.Born || a.Born == b.Born && a.ID > b.ID }

func sortedKeys(r rows) []wire.Key {
	return slices.SortedFunc(maps.Keys(r), func(a, b wire.Key) int { return slices.Compare(a[:], b[:]) })
}
