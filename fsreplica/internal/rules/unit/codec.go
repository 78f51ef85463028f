package unit

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/sqlite"
)

// A stored entry has these bits.
const (
	isRacy = 1 << iota
	isDamaged
	isStaying
	isOwn
	isLacking
)

// Shared returns the manifest as it travels, and as history keeps it.
func (m Manifest) Shared() []byte {
	w := make(pack.Writer, 0, 96*len(m))
	for _, e := range m {
		if !e.Stays {
			e.pack(&w)
		}
	}
	return w
}

func (e Entry) pack(w *pack.Writer) {
	w.String(string(e.Path))
	w.Uint(uint64(e.Record.Kind))
	w.Uint(uint64(e.Record.Mode))
	switch e.Record.Kind {
	case item.File:
		w.Raw(e.Record.Hash[:])
		w.Uint(uint64(e.Record.Stat.Size))
		w.Int(e.MTime)
	case item.Link:
		w.String(e.Target)
	}
}

func unpackEntry(r *pack.Reader) (e Entry) {
	e.Path = item.Path(r.String(item.MaxPathBytes))
	e.Record.Kind = item.Kind(r.Uint(uint64(item.Link)))
	e.Record.Mode = uint16(r.Uint(0o777))
	switch e.Record.Kind {
	case item.File:
		r.Raw(e.Record.Hash[:])
		e.Record.Stat.Size, e.MTime = int64(r.Uint(item.MaxFileBytes)), r.Int()
	case item.Link:
		e.Target = r.String(item.MaxTargetBytes)
		e.Record.Hash, e.Record.Stat.Size = item.HashOf([]byte(e.Target)), int64(len(e.Target))
		r.Require(e.Target != "" && strings.IndexByte(e.Target, 0) < 0)
	}
	return e
}

// Parse reads what Shared wrote for the unit at path, refusing whatever no sound replica would send.
func Parse(path item.Path, shared []byte) (m Manifest, err error) {
	if len(shared) > MaxManifestBytes {
		return nil, ErrTooLarge
	}
	r, dirs := pack.NewReader(shared), map[item.Path]bool{}
	for r.More() || len(m) == 0 {
		e := unpackEntry(r)
		switch {
		case r.Failed() || e.Record.Kind == 0:
			err = errors.New("it is malformed")
		case len(m) == MaxEntries:
			return nil, ErrTooLarge
		case len(m) == 0 && (e.Path != item.Root || e.Record.Kind != item.Directory):
			err = errors.New("it does not start with the unit's top")
		case len(m) == 0:
		case e.Path <= m[len(m)-1].Path:
			err = errors.New("it is out of order")
		default:
			if err = cmp.Or(e.Path.Check(), Within(path, e.Path).Check()); err == nil && !dirs[e.Path.Dir()] {
				err = errors.New("it lies in no directory of the unit")
			}
		}
		if err != nil {
			return nil, fmt.Errorf("its manifest is refused at %.200q: %w", e.Path, err)
		}
		if m = append(m, e); e.Record.Kind == item.Directory {
			dirs[e.Path] = true
		}
	}
	return m, nil
}

// Within returns the path in the folder of an entry of the unit at top.
func Within(top, entry item.Path) item.Path {
	if entry == item.Root {
		return top
	}
	return top.Join(string(entry))
}

// Stored returns the manifest with all that is known of it on this disk.
func (m Manifest) Stored() []byte {
	w := make(pack.Writer, 0, 128*len(m))
	w.Len(len(m))
	for _, e := range m {
		var bits uint64
		for bit, set := range [...]bool{e.Record.Racy, e.Record.Damaged, e.Stays, e.Own, e.Lacks} {
			if set {
				bits |= 1 << bit
			}
		}
		e.pack(&w)
		stat := e.Record.Stat
		for _, n := range [...]uint64{bits, uint64(stat.Mode), stat.Inode, stat.Log.Salt, uint64(stat.Log.Frames)} {
			w.Uint(n)
		}
		w.Int(stat.MTime)
		w.Int(stat.CTime - stat.MTime)
		if e.Record.Damaged {
			w.Raw(e.Record.Rot[:])
		}
	}
	return w
}

// Load reads what Stored wrote.
func Load(stored []byte) (Manifest, error) {
	r := pack.NewReader(stored)
	m := make(Manifest, r.Len(len(stored)))
	for i := range m {
		e := unpackEntry(r)
		bits, stat := r.Uint(2*isLacking-1), &e.Record.Stat
		e.Record.Racy, e.Record.Damaged = bits&isRacy != 0, bits&isDamaged != 0
		e.Stays, e.Own, e.Lacks = bits&isStaying != 0, bits&isOwn != 0, bits&isLacking != 0
		stat.Mode, stat.Inode = uint16(r.Uint(0o777)), r.Uint(math.MaxUint64)
		stat.Log = sqlite.Mark{Salt: r.Uint(math.MaxUint64), Frames: uint32(r.Uint(math.MaxUint32))}
		stat.MTime = r.Int()
		stat.CTime = stat.MTime + r.Int()
		if e.Record.Damaged {
			r.Raw(e.Record.Rot[:])
		}
		m[i] = e
	}
	return m, r.End()
}

// StoreChanges returns what LoadChanges reads.
func StoreChanges(changes []Change) []byte {
	var before, after Manifest
	for _, c := range changes {
		before, after = append(before, c.Old), append(after, c.New)
	}
	var w pack.Writer
	for _, m := range []Manifest{before, after} {
		m = slices.DeleteFunc(m, func(e Entry) bool { return !e.Record.Exists() })
		m.Sort()
		w.String(string(slices.CompactFunc(m, func(a, b Entry) bool { return a.Path == b.Path }).Stored()))
	}
	return w
}

// LoadChanges returns the entries that some changes start from, and those that they lead to.
func LoadChanges(stored []byte) (before, after Manifest, err error) {
	r := pack.NewReader(stored)
	before, err = Load([]byte(r.String(len(stored))))
	after, other := Load([]byte(r.String(len(stored))))
	return before, after, cmp.Or(err, other, r.End())
}
