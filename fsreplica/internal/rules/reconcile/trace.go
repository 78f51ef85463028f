package reconcile

import (
	"iter"

	"episync/fsreplica/internal/rules/item"
)

// Tracer finds out which missing files have moved. Each file that is present proves one move at most.
type Tracer struct {
	// Untraced is the number of entries that still count against the brake.
	Untraced int64

	rows    Rows
	gone    []Missing
	byLikes map[likeness][]int
	byInode map[uint64]int
	anyAway bool
	used    map[item.Path]bool
	// grewFrom reports whether the file at a row starts with the bytes that a record describes.
	grewFrom func(Row, Record) bool
}

// likeness is what a moved file keeps. One that is away has moved only if its whole volume has, so it
// also keeps its path on that volume: a mere copy of it does not make the volume's absence a deletion.
type likeness struct {
	content  item.Content
	onVolume item.Path
}

// onVolume returns path as seen from the top of its inner volume, or the root if it is on none.
func onVolume(rows Rows, path item.Path) item.Path {
	if top := VolumeOf(rows, path); top != item.Root {
		return path[len(top)+1:]
	}
	return item.Root
}

// NewTracer returns a Tracer that sets MovedTo in gone.
func NewTracer(rows Rows, gone []Missing, grewFrom func(Row, Record) bool) *Tracer {
	t := &Tracer{
		Untraced: counting(gone), rows: rows, gone: gone, grewFrom: grewFrom,
		byLikes: map[likeness][]int{}, byInode: map[uint64]int{}, used: map[item.Path]bool{},
	}
	for i, m := range gone {
		if !m.Counts() {
			continue
		}
		like := likeness{content: m.Record.Content}
		if m.Record.Absence != Away {
			t.byInode[m.Record.Stat.Inode] = i
		} else if like.onVolume = onVolume(rows, m.Path); like.onVolume == item.Root {
			continue
		}
		t.byLikes[like] = append(t.byLikes[like], i)
		t.anyAway = t.anyAway || m.Record.Absence == Away
	}
	return t
}

// Search looks among rows for the missing files' bytes: in an equal file, or in the same inode if that
// has only grown. fresh is set for rows that have just been found.
func (t *Tracer) Search(rows iter.Seq[Row], fresh bool) {
	if t.Untraced == 0 {
		return
	}
	for row := range rows {
		if !row.Record.Present() || row.Ignored != ByNobody || !row.View().Lives() || t.used[row.Path] {
			continue
		}
		if i, found := t.match(row, fresh); found {
			t.gone[i].MovedTo, t.used[row.Path] = row.Path, true
			t.gone[i].Doubtful = !fresh && row.Record.Stat.Inode != t.gone[i].Record.Stat.Inode
			if t.Untraced -= t.gone[i].Record.Weight(); t.Untraced == 0 {
				return
			}
		}
	}
}

func (t *Tracer) match(row Row, fresh bool) (int, bool) {
	now := row.Record
	if i, known := t.byInode[now.Stat.Inode]; known && t.gone[i].Counts() {
		was := t.gone[i].Record
		grown := was.Kind == item.File && now.Kind == item.File && 0 < was.Stat.Size && was.Stat.Size < now.Stat.Size
		sameUnit := was.Kind == item.Unit && now.Kind == item.Unit && 2*now.Files >= was.Files
		if was.Content == now.Content || sameUnit || grown && t.grewFrom(row, was) {
			return i, true
		}
	}
	// All empty files are equal, and a damaged one has lost its bytes, so an old one proves nothing.
	if !fresh && (now.Stat.Size == 0 || now.Damaged) {
		return 0, false
	}
	if i, found := t.take(likeness{content: now.Content}); found || !fresh || !t.anyAway {
		return i, found
	}
	return t.take(likeness{now.Content, onVolume(t.rows, row.Path)})
}

func (t *Tracer) take(like likeness) (int, bool) {
	for len(t.byLikes[like]) > 0 {
		first := t.byLikes[like][0]
		t.byLikes[like] = t.byLikes[like][1:]
		if t.gone[first].Counts() {
			return first, true
		}
	}
	return 0, false
}
