package catalog

import (
	"cmp"
	"math"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
)

// Path is the key of a row.
type Path = item.Path

// isBlank reports whether a row says nothing that is worth storing.
func isBlank(r reconcile.Row) bool {
	return r.Item.Absent() && r.Aux.Absent() && !r.Record.Exists() && len(r.Copies) == 0 && r.Trouble.None() && !r.Special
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

// A stored row starts with these bits.
const (
	isRacy = 1 << iota
	isMissing
	isWithheld
	isVolume
	isDamaged
	isSpecial
	isFetched
	isDormant
	hasAux
	hasRecord
	hasRemarks
	hasRot
	// isBraked tells Held from Away. Format 1 did not, so its holds are read as the more careful of the two.
	isBraked
	hasLog
	isRepository
)

var absenceBits = [...]uint64{
	reconcile.Gone: isMissing,
	reconcile.Held: isMissing | isWithheld | isBraked,
	reconcile.Away: isMissing | isWithheld,
}

type rowFlag struct {
	bit   uint64
	value *bool
}

func flagsOf(r *reconcile.Row) [7]rowFlag {
	return [...]rowFlag{
		{isRacy, &r.Record.Racy}, {isVolume, &r.Record.Volume}, {isDamaged, &r.Record.Damaged},
		{isSpecial, &r.Special}, {isFetched, &r.Fetched}, {isDormant, &r.Dormant}, {isRepository, &r.Record.Repository},
	}
}

func encodeReason(why reason.Reason) string {
	if why.None() {
		return ""
	}
	return string(why.Code) + "\x00" + why.Detail
}

func decodeReason(stored string) reason.Reason {
	if code, detail, coded := strings.Cut(stored, "\x00"); coded && code != "" {
		return reason.Reason{Code: reason.Code(code), Detail: detail}
	}
	return reason.FromSentence(stored)
}

func encodeRow(r reconcile.Row) []byte {
	bits := absenceBits[r.Record.Absence]
	for _, f := range flagsOf(&r) {
		if *f.value {
			bits |= f.bit
		}
	}
	if !r.Aux.Absent() {
		bits |= hasAux
	}
	if r.Record.Exists() {
		bits |= hasRecord
	}
	if len(r.Copies) > 0 || r.Ignored != reconcile.ByNobody || !r.Trouble.None() || r.Record.Of != "" {
		bits |= hasRemarks
	}
	if r.Record.Rot != (item.Hash{}) {
		bits |= hasRot
	}
	log := r.Record.Stat.Log
	if log.Frames > 0 {
		bits |= hasLog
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
		packRecord(&w, r.Record, likeliest(r))
	}
	if bits&hasLog != 0 {
		w.Uint(log.Salt)
		w.Uint(uint64(log.Frames))
	}
	if bits&hasRemarks != 0 {
		w.Uint(uint64(r.Ignored))
		w.String(encodeReason(r.Trouble))
		w.String(r.Record.Of)
		w.Len(len(r.Copies))
		for _, name := range r.Copies {
			w.String(name)
		}
	}
	return w
}

func decodeRow(path Path, value []byte) (reconcile.Row, error) {
	in, r := pack.NewReader(value), reconcile.Row{Path: path}
	bits := in.Uint(2*isRepository - 1)
	var rot item.Hash
	if bits&hasRot != 0 {
		in.Raw(rot[:])
	}
	r.Item = item.Unpack(in)
	if bits&hasAux != 0 {
		r.Aux = item.Unpack(in)
	}
	if bits&hasRecord != 0 {
		r.Record = unpackRecord(in, likeliest(r))
		r.Record.Rot = rot
	}
	if bits&hasLog != 0 {
		r.Record.Stat.Log = sqlite.Mark{Salt: in.Uint(math.MaxUint64), Frames: uint32(in.Uint(math.MaxUint32))}
		in.Require(r.Record.Exists() && r.Record.Stat.Log.Frames > 0)
	}
	if bits&hasRemarks != 0 {
		r.Ignored = reconcile.Ignorer(in.Uint(uint64(reconcile.AsLitter)))
		r.Trouble = decodeReason(in.String(len(value)))
		r.Record.Of = in.String(item.MaxNameBytes)
		for range in.Len(len(value)) {
			r.Copies = append(r.Copies, in.String(item.MaxNameBytes))
		}
	}
	for _, f := range flagsOf(&r) {
		*f.value = bits&f.bit != 0
	}
	for absence, stored := range absenceBits {
		if bits&(isMissing|isWithheld|isBraked) == stored {
			r.Record.Absence = reconcile.State(absence)
		}
	}
	return r, in.End()
}

// likeliest returns the version that the record most often repeats, and is stored as a difference from.
func likeliest(r reconcile.Row) item.Version {
	if len(r.Item.Versions) == 0 {
		return item.Version{}
	}
	return r.Item.Versions[0]
}

func packRecord(w *pack.Writer, r reconcile.Record, likely item.Version) {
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
	if r.Kind == item.Unit {
		w.Int(r.Files)
		w.Uint(r.Edition)
	}
}

func unpackRecord(in *pack.Reader, likely item.Version) (r reconcile.Record) {
	if r.Kind = item.Kind(in.Uint(uint64(item.Unit))); r.Kind == 0 {
		r.Content = likely.Content
	} else {
		in.Raw(r.Hash[:])
	}
	in.Require(item.File <= r.Kind && r.Kind <= item.Link || r.Kind == item.Unit)
	r.Mode = uint16(in.Uint(0o777)) ^ likely.Mode
	r.Stat.Mode = uint16(in.Uint(0o777)) ^ r.Mode
	r.Stat.Size = in.Int() + likely.Size
	r.Stat.MTime = in.Int() + likely.MTime
	r.Stat.CTime = in.Int() + r.Stat.MTime
	r.Stat.Inode = in.Uint(math.MaxUint64)
	if r.Kind == item.Unit {
		r.Files, r.Edition = in.Int(), in.Uint(math.MaxUint64)
	}
	return r
}
