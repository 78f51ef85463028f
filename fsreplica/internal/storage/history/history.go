// Package history keeps what syncs displace. Each displaced file is kept whole under a name of its
// own, and a list beside the files says what each one was. The catalog only indexes that list, so
// history outlives it.
package history

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strconv"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

const (
	// DirName is the name of history's directory, inside the replica's own.
	DirName = "store"
	// Path is where that is, from the folder's root.
	Path = item.MetaDir + "/" + DirName

	baseSuffix = ".base"
)

// History is an open history. An entry's hash is a claim, not a proof: whoever reads a file checks it.
type History struct {
	Dir     *disk.Dir
	Scratch *disk.Dir
}

// NewName returns an unused name for a file that is expected to have this hash.
func NewName(hash item.Hash) string {
	return hash.String() + "." + strconv.FormatUint(rand.Uint64(), 36)
}

// Take moves a file in, under a new name. A file that has another name too, or is on another volume,
// is copied. ready is asked just before the file goes from where it was, and can refuse.
func (h *History) Take(from *disk.Dir, name, newName string, ready func() error) error {
	stat, err := from.Stat(name)
	if err != nil {
		return err
	}
	self, err := h.Dir.Self()
	if err != nil {
		return err
	}
	if stat.Linked || stat.Device != self.Device {
		// With no room for a copy, a linked file can still be moved.
		if err := h.copyIn(from, name, newName, ready); err == nil || !stat.Linked {
			return err
		}
	}
	if err := ready(); err != nil {
		return err
	}
	err = from.Move(name, h.Dir, newName)
	if errors.Is(err, disk.ErrCrossDevice) {
		return h.copyIn(from, name, newName, ready)
	}
	return err
}

// copyIn makes a file durable here before it goes from where it was.
func (h *History) copyIn(from *disk.Dir, name, newName string, ready func() error) error {
	src, stat, err := from.OpenFile(name)
	if err != nil {
		return err
	}
	err = h.write(newName, true, func(draft *disk.Handle) error {
		err := draft.CopyFrom(src, stat.Size)
		_ = draft.SetMTime(stat.MTime) // so that Refile sees no write
		return err
	})
	if err = cmp.Or(err, src.Close()); err != nil {
		return err
	}
	if err = ready(); err == nil {
		err = from.Remove(name)
	}
	if err != nil {
		_ = h.Dir.Remove(newName) // the file itself is still there
	}
	return err
}

// write makes a file that has its name only once it is whole.
func (h *History) write(name string, durable bool, fill func(*disk.Handle) error) error {
	draft, err := h.Scratch.Create(name, 0o600)
	if err != nil {
		return err
	}
	if err = fill(draft); err == nil && durable {
		err = draft.Sync()
	}
	if err = cmp.Or(err, draft.Close()); err == nil {
		err = h.Scratch.Replace(name, h.Dir, name)
	}
	if err != nil {
		_ = h.Scratch.Remove(name) // or else it goes when the replica is next opened
		return err
	}
	if durable {
		return h.Dir.Sync()
	}
	return nil
}

// Shelve stores text as a base, which p describes. Unless it is to be durable, a power cut may tear it.
func (h *History) Shelve(tx *catalog.Tx, p catalog.Past, text []byte, durable bool) error {
	p.Content, p.Size = item.Content{Kind: item.File, Hash: item.HashOf(text)}, int64(len(text))
	p.Name, p.Cause = NewName(p.Hash)+baseSuffix, catalog.Base
	err := h.write(p.Name, durable, func(draft *disk.Handle) error {
		_, err := draft.WriteAt(text, 0)
		return err
	})
	if err == nil {
		tx.Remember(p)
	}
	return err
}

// KeepManifest durably stores the manifest of the unit that p describes.
func (h *History) KeepManifest(tx *catalog.Tx, p catalog.Past, manifest []byte) error {
	p.Name, p.Size = NewName(p.Hash), int64(len(manifest))
	err := h.write(p.Name, true, func(draft *disk.Handle) error {
		_, err := draft.WriteAt(manifest, 0)
		return err
	})
	if err == nil {
		h.Describe([]catalog.Past{p})
		tx.Remember(p)
	}
	return err
}

// Manifest returns the last manifest that was kept of a unit with this identity, or nil.
func (h *History) Manifest(tx *catalog.Tx, identity item.Hash) []byte {
	for p := range tx.HistoryOf(identity) {
		if file, stat, err := h.Open(p.Name); err == nil {
			manifest := make([]byte, min(stat.Size, unit.MaxManifestBytes+1))
			n, _ := file.ReadAt(manifest, 0)
			if file.Close(); p.Kind == item.Unit && int64(n) == p.Size {
				return manifest
			}
		}
	}
	return nil
}

// Drop removes entries for good.
func (h *History) Drop(tx *catalog.Tx, entries []catalog.Past) {
	for _, p := range entries {
		if !p.HasFile() || h.Dir.Remove(p.Name) == nil {
			tx.Forget(p)
		}
	}
}

// ShelveFile is Shelve for a file on history's own volume, which it moves. The caller flushes.
func (h *History) ShelveFile(tx *catalog.Tx, p catalog.Past, from *disk.Dir, name string) error {
	p.Name, p.Cause = NewName(p.Hash)+baseSuffix, catalog.Base
	err := from.Move(name, h.Dir, p.Name)
	if err == nil {
		tx.Remember(p)
	}
	return err
}

// Find returns the name of the file that is likeliest to have a content, or "".
func (h *History) Find(tx *catalog.Tx, hash item.Hash) (name string) {
	for p := range tx.HistoryOf(hash) {
		stat, err := h.Dir.Stat(p.Name)
		if err != nil || p.Kind != item.File || stat.Kind != disk.File || stat.Size != p.Size {
			continue
		}
		if p.Cause == catalog.Base || stat.MTime == p.MTime {
			return p.Name
		}
		name = cmp.Or(name, p.Name)
	}
	return name
}

// Open opens the file that Find has named.
func (h *History) Open(name string) (*disk.Handle, disk.Stat, error) {
	if name == "" {
		return nil, disk.Stat{}, fs.ErrNotExist
	}
	return h.Dir.OpenFile(name)
}

// Hash reads the file with this name.
func (h *History) Hash(ctx context.Context, name string) (item.Hash, error) {
	file, stat, err := h.Open(name)
	if err != nil {
		return item.Hash{}, err
	}
	defer file.Close()
	return disk.HashFile(ctx, file, stat.Size, nil)
}

// Displaced returns the entries within scope that people may want back, the last displaced first.
// Each content of each path comes once.
func Displaced(tx *catalog.Tx, scope item.Scope) (entries []catalog.Past) {
	type key struct {
		path    item.Path
		content item.Content
	}
	listed := map[key]bool{}
	for p := range tx.History() {
		if p.Cause < catalog.Base && scope.Covers(p.Path) && !listed[key{p.Path, p.Content}] {
			listed[key{p.Path, p.Content}] = true
			entries = append(entries, p)
		}
	}
	slices.SortStableFunc(entries, byAge)
	slices.Reverse(entries)
	return entries
}

// byAge puts the oldest entry first.
func byAge(a, b catalog.Past) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), catalog.Compare(a.Path, b.Path))
}

// Lineage returns v's ancestors, carried on past the few that a version can name by those of the bases
// that were kept for path.
func Lineage(tx *catalog.Tx, path item.Path, v item.Version) []item.Hash {
	line := slices.Clone(v.Ancestors)
	if len(line) < item.MaxAncestors {
		return line
	}
	listed := map[item.Hash]bool{}
	for _, hash := range line {
		listed[hash] = true
	}
	for i := 0; i < len(line); i++ {
		for p := range tx.HistoryOf(line[i]) {
			for _, older := range p.Ancestors {
				if p.Path == path && !listed[older] {
					listed[older], line = true, append(line, older)
				}
			}
		}
	}
	return line
}
