package tree

import (
	"errors"
	"io"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/fsreplica/internal/storage/catalog"
)

// ErrNoContent reports a content that is not on this disk.
var ErrNoContent = errors.New("the content is not here")

const maxHolders = 8

// Holder is a file that held a content when it was last looked at.
type Holder struct {
	Path   item.Path
	Record reconcile.Record
	// Object is set for one of git's, whose times move when it is linked to or needed again.
	Object bool
}

// Holders lists the files that may be read for a content: at the item's path, among its conflict
// copies, or anywhere if it is large. Ignored files are never among them.
func Holders(tx *catalog.Tx, path item.Path, hash item.Hash, size int64) (holders []Holder) {
	add := func(row reconcile.Row) {
		if r := row.Record; r.Present() && r.Content == (item.Content{Kind: item.File, Hash: hash}) && !r.Damaged && row.Ignored == reconcile.ByNobody {
			holders = append(holders, Holder{Path: row.Path, Record: r})
		}
	}
	row := tx.Get(path)
	add(row)
	for _, name := range row.Copies {
		add(tx.Get(path.Sibling(name)))
	}
	if len(holders) == 0 && size >= catalog.MinIndexedBytes {
		for row := range tx.Holders(hash) {
			if add(row); len(holders) == maxHolders {
				break
			}
		}
	}
	return holders
}

// IgnoredHolders is Holders for the files of an ignored item. They are for use on this disk alone.
func IgnoredHolders(tx *catalog.Tx, path item.Path, hash item.Hash) (holders []Holder) {
	own := tx.Get(path)
	if own.Ignored == reconcile.ByNobody {
		return nil
	}
	for _, name := range append([]string{path.Name()}, own.Copies...) {
		if row := tx.Get(path.Sibling(name)); row.Record.Content == (item.Content{Kind: item.File, Hash: hash}) {
			holders = append(holders, Holder{Path: row.Path, Record: row.Record})
		}
	}
	return holders
}

// OpenHolder opens the first holder that shows no change since it was recorded. A database is read up to
// the recorded place in its log, whatever its program has done since: only the hash can tell whether a
// checkpoint has passed that place.
func (t *Tree) OpenHolder(cursor *Cursor, holders []Holder) (*File, error) {
	for _, h := range holders {
		dir, err := cursor.Parent(h.Path)
		if err != nil {
			continue
		}
		recorded := h.Record.Stat
		file, err := openUpTo(dir, h.Path.Name(), recorded.Log.Frames)
		if err == nil && file.Mark != recorded.Log {
			file.Close()
			file, err = Plain(dir.OpenFile(h.Path.Name()))
		}
		if err != nil {
			continue
		}
		if (recorded.Log.Frames > 0 || h.Object) && file.Stat.Size == recorded.Size || t.Unchanged(h.Record, file.Stat) {
			return file, nil
		}
		file.Close()
	}
	return nil, ErrNoContent
}

// OpenContent opens a holder, or else a file of history. Whoever uses the bytes checks their hash.
// It must not be called in a transaction.
func (t *Tree) OpenContent(cursor *Cursor, holders []Holder, hash item.Hash) (*File, error) {
	if file, err := t.OpenHolder(cursor, holders); err == nil {
		return file, nil
	}
	var name string
	err := t.Catalog.View(func(tx *catalog.Tx) error {
		name = t.History.Find(tx, hash)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return Plain(t.History.Open(name))
}

// Has reports whether the content of a file or a unit is thought to be on this disk.
func (t *Tree) Has(tx *catalog.Tx, path item.Path, v item.Version) bool {
	if v.Kind == item.Unit {
		manifest, _ := t.SharedManifest(tx, path, v.Hash)
		return manifest != nil
	}
	return v.Size == 0 || len(Holders(tx, path, v.Hash, v.Size)) > 0 || t.History.Find(tx, v.Hash) != ""
}

// ReadText returns a content that is small enough to merge, having checked its hash.
func (t *Tree) ReadText(tx *catalog.Tx, path item.Path, hash item.Hash) ([]byte, error) {
	cursor := t.Cursor()
	defer cursor.Close()
	file, err := t.OpenHolder(cursor, Holders(tx, path, hash, textmerge.MaxBytes))
	if err != nil {
		if file, err = Plain(t.History.Open(t.History.Find(tx, hash))); err != nil {
			return nil, ErrNoContent
		}
	}
	defer file.Close()
	if file.Stat.Size > textmerge.MaxBytes {
		return nil, textmerge.ErrTooLarge
	}
	text := make([]byte, file.Stat.Size)
	if _, err := file.ReadAt(text, 0); err != nil && err != io.EOF {
		return nil, err
	}
	if item.HashOf(text) != hash {
		return nil, ErrNoContent
	}
	return text, nil
}

// KeepBase copies the recorded file at path into history if it may be merged, since an edit in place
// would destroy it. Failing costs at worst an ordinary conflict.
func (t *Tree) KeepBase(tx *catalog.Tx, path item.Path, record reconcile.Record, now time.Time) {
	if record.Kind != item.File || record.Of != "" || !t.Settings().Mergeable(path) || t.History.Find(tx, record.Hash) != "" {
		return
	}
	if text, err := t.ReadText(tx, path, record.Hash); err == nil {
		v, _ := tx.Get(path).View().Find(record.Content)
		_ = t.History.Shelve(tx, catalog.Past{Path: path, Time: now.UnixNano(), Ancestors: v.Ancestors}, text, false)
	}
}
