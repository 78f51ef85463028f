package catalog

import (
	"cmp"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
)

// Path is the key of a row.
type Path = item.Path

// Ignored says whose rule leaves a path out.
type Ignored uint8

const (
	ByNobody Ignored = iota
	ByFolder         // an ignore file
	ByConfig
)

// Row is all that is known of one path.
type Row struct {
	Path Path
	Item item.Item
	// Aux is the auxiliary copy, with Item merged into it.
	Aux    item.Item
	Record Record
	// Copies names the conflict copies of this item that are recorded beside it.
	Copies  []string
	Ignored Ignored
	Trouble string // why the last scan could not describe the path
	Special bool   // a FIFO, socket or device is here
	Fetched bool   // store it, even on demand
	Dormant bool   // the sweep has found the certificate past its first threshold
}

// Record is what was on disk at a path when it was last looked at. It outlives the item.
type Record struct {
	item.Content
	Mode uint16 // as replicated; a disk without modes shows another
	Of   string // for a conflict copy, the name of its item
	Stat Stat

	Racy    bool // written too near the scan for Stat to vouch for it
	Gone    bool // missing from disk, and not yet a deletion
	Held    bool // Gone, and stopped by the brake
	Mount   bool // another filesystem was mounted here
	Damaged bool // its bytes changed under an unchanged Stat
	// Rot is the hash that a Damaged file has instead, if it could be read.
	Rot item.Hash
}

// Stat is the part of a file's metadata that shows a change.
type Stat struct {
	Size, MTime, CTime int64
	Inode              uint64
	Mode               uint16
}

// Exists reports whether there is a record.
func (r Record) Exists() bool { return r.Kind != 0 }

// Present reports whether the recorded entry is thought to be on disk.
func (r Record) Present() bool { return r.Exists() && !r.Gone }

// View returns the item that the working tree follows.
func (r Row) View() item.Item {
	if r.Aux.Absent() {
		return r.Item
	}
	return r.Aux
}

// Occupies reports whether the row keeps the directories above it alive.
func (r Row) Occupies() bool {
	view := r.View()
	return view.Lives() && !(r.Record.Gone && len(view.Ranked()) == 1 && view.Holds(r.Record.Content))
}

// Conflicted reports whether the row is listed as a conflict. A file that has lost its name to a
// directory's contents has only a copy to show for it.
func (r Row) Conflicted() bool {
	view := r.View()
	return !r.Path.IsRoster() && (view.Conflicted() || len(r.Copies) > 0 && (view.Has(item.File) || view.Has(item.Link)))
}

// settled reports whether the disk plainly shows the view, so that there is nothing to install.
func (r Row) settled() bool {
	ranked := r.View().Ranked()
	switch {
	case r.Path.IsRoster():
		return true
	case len(r.Copies) > 0 || len(ranked) > 1:
		return false
	case len(ranked) == 0:
		return !r.Record.Exists() || r.Record.Of != ""
	}
	return r.Record.Of == "" && r.Record.Content == ranked[0].Content && r.Record.Mode == ranked[0].Mode
}

func (r Row) empty() bool {
	return r.Item.Absent() && r.Aux.Absent() && !r.Record.Exists() && len(r.Copies) == 0 && r.Trouble == "" && !r.Special
}

// Key orders rows so that a directory's entries are together, after the directory itself.
func Key(p Path) string {
	if p.IsRoster() {
		return string(p)
	}
	return string(p.Dir()) + "\x00" + p.Name()
}

// Compare orders paths as their keys are ordered.
func Compare(a, b Path) int {
	if a.IsRoster() || b.IsRoster() {
		return strings.Compare(Key(a), Key(b))
	}
	return cmp.Or(cmp.Compare(a.Dir(), b.Dir()), strings.Compare(a.Name(), b.Name()))
}

func pathOf(key []byte) Path {
	dir, name, ordinary := strings.Cut(string(key), "\x00")
	if !ordinary {
		return Path(dir)
	}
	return Path(dir).Join(name)
}

// flags lists the row's booleans in the order of their bits.
func (r *Row) flags() [8]*bool {
	return [...]*bool{&r.Record.Racy, &r.Record.Gone, &r.Record.Held, &r.Record.Mount, &r.Record.Damaged, &r.Special, &r.Fetched, &r.Dormant}
}

// Further bits say which optional parts follow.
const (
	hasAux = 1 << (8 + iota)
	hasRecord
	hasRemarks
	hasRot
)

func (r Row) encode() []byte {
	var bits uint64
	for i, flag := range r.flags() {
		if *flag {
			bits |= 1 << i
		}
	}
	if !r.Aux.Absent() {
		bits |= hasAux
	}
	if r.Record.Exists() {
		bits |= hasRecord
	}
	if len(r.Copies) > 0 || r.Ignored != ByNobody || r.Trouble != "" || r.Record.Of != "" {
		bits |= hasRemarks
	}
	if r.Record.Rot != (item.Hash{}) {
		bits |= hasRot
	}
	w := make(pack.Writer, 0, 160)
	w.Uint(bits)
	if bits&hasRot != 0 {
		w.Raw(r.Record.Rot[:])
	}
	r.Item.Pack(&w)
	if bits&hasAux != 0 {
		r.Aux.Pack(&w)
	}
	if bits&hasRecord != 0 {
		r.Record.pack(&w, r.likely())
	}
	if bits&hasRemarks != 0 {
		w.Uint(uint64(r.Ignored))
		w.String(r.Trouble)
		w.String(r.Record.Of)
		w.Len(len(r.Copies))
		for _, name := range r.Copies {
			w.String(name)
		}
	}
	return w
}

func decodeRow(path Path, value []byte) (Row, error) {
	in, r := pack.NewReader(value), Row{Path: path}
	bits := in.Uint(2*hasRot - 1)
	var rot item.Hash
	if bits&hasRot != 0 {
		in.Raw(rot[:])
	}
	r.Item = item.Unpack(in)
	if bits&hasAux != 0 {
		r.Aux = item.Unpack(in)
	}
	if bits&hasRecord != 0 {
		r.Record = unpackRecord(in, r.likely())
		r.Record.Rot = rot
	}
	if bits&hasRemarks != 0 {
		r.Ignored = Ignored(in.Uint(uint64(ByConfig)))
		r.Trouble = in.String(len(value))
		r.Record.Of = in.String(item.MaxNameBytes)
		for range in.Len(len(value)) {
			r.Copies = append(r.Copies, in.String(item.MaxNameBytes))
		}
	}
	for i, flag := range r.flags() {
		*flag = bits&(1<<i) != 0
	}
	return r, in.End()
}

// likely is the version that the record most often repeats, and is stored as a difference from.
func (r Row) likely() item.Version {
	if len(r.Item.Versions) == 0 {
		return item.Version{}
	}
	return r.Item.Versions[0]
}

func (r Record) pack(w *pack.Writer, likely item.Version) {
	if r.Content == likely.Content {
		w.Uint(0)
	} else {
		w.Uint(uint64(r.Kind))
		w.Raw(r.Hash[:])
	}
	w.Uint(uint64(r.Mode ^ likely.Mode))
	w.Uint(uint64(r.Stat.Mode ^ r.Mode))
	w.Int(r.Stat.Size - likely.Size)
	w.Int(r.Stat.MTime - likely.MTime)
	w.Int(r.Stat.CTime - r.Stat.MTime)
	w.Uint(r.Stat.Inode)
}

func unpackRecord(in *pack.Reader, likely item.Version) (r Record) {
	if r.Kind = item.Kind(in.Uint(uint64(item.Link))); r.Kind == 0 {
		r.Content = likely.Content
	} else {
		in.Raw(r.Hash[:])
	}
	in.Require(item.File <= r.Kind && r.Kind <= item.Link)
	r.Mode = uint16(in.Uint(0o777)) ^ likely.Mode
	r.Stat.Mode = uint16(in.Uint(0o777)) ^ r.Mode
	r.Stat.Size = in.Int() + likely.Size
	r.Stat.MTime = in.Int() + likely.MTime
	r.Stat.CTime = in.Int() + r.Stat.MTime
	r.Stat.Inode = in.Uint(1<<64 - 1)
	return r
}
