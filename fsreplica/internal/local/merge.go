package local

import (
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/fsreplica/internal/storage/catalog"
)

// ErrNoBase reports versions that cannot be merged for want of what they were made from.
var ErrNoBase = errors.New("the text that both versions were made from is not known here")

// Merge is a text that is to replace some versions of a file.
type Merge struct {
	Path   item.Path
	Text   []byte
	Inputs []item.Version // the one that has the name first
}

// mode is as private as the most private input's, and executable if any is. No version says what
// the base's mode was.
func (m Merge) mode() uint16 {
	all, some := uint16(0o777), uint16(0)
	for _, input := range m.Inputs {
		all, some = all&input.Mode, some|input.Mode
	}
	return all | some&(all&0o444>>2)
}

// MergeTexts merges into ours as many of the others as it can. It fails if there is none.
func (r *Replica) MergeTexts(tx *catalog.Tx, path item.Path, ours item.Version, others []item.Version) (merge Merge, err error) {
	merge = Merge{Path: path, Inputs: []item.Version{ours}}
	if merge.Text, err = r.Tree.ReadText(tx, path, ours.Hash); err != nil {
		return merge, err
	}
	for _, theirs := range others {
		var merged []byte
		if merged, err = r.mergeInto(tx, merge, theirs); err == nil {
			merge.Text, merge.Inputs = merged, append(merge.Inputs, theirs)
		}
	}
	if len(merge.Inputs) > 1 {
		return merge, nil
	}
	return merge, err
}

func (r *Replica) mergeInto(tx *catalog.Tx, merge Merge, theirs item.Version) ([]byte, error) {
	// With several inputs, the base must be the same for each.
	hash, found := item.Base(merge.Inputs[0], theirs)
	for _, input := range merge.Inputs[1:] {
		other, ok := item.Base(input, theirs)
		found = found && ok && other == hash
	}
	if !found {
		return nil, ErrNoBase
	}
	base, err := r.Tree.ReadText(tx, merge.Path, hash)
	if err != nil {
		return nil, ErrNoBase
	}
	text, err := r.Tree.ReadText(tx, merge.Path, theirs.Hash)
	if err != nil {
		return nil, err
	}
	return textmerge.Merge(base, merge.Text, text)
}

// Shelve durably puts a text of path's into the store, outside of history.
func (r *Replica) Shelve(tx *catalog.Tx, path item.Path, text []byte) error {
	content := item.Content{Kind: item.File, Hash: item.HashOf(text)}
	tx.Remember(catalog.Past{Path: path, Content: content, Time: r.Now().UnixNano(), Size: int64(len(text)), Cause: catalog.Base})
	return r.Tree.Store.Put(text, true)
}

// Commit makes a merge an update. Installing it takes the inputs to history.
func (r *Replica) Commit(tx *catalog.Tx, merge Merge) error {
	if err := r.Shelve(tx, merge.Path, merge.Text); err != nil {
		return err
	}
	now, author := r.Now().UnixNano(), r.Author()
	v := item.Version{Content: item.Content{Kind: item.File, Hash: item.HashOf(merge.Text)}, Size: int64(len(merge.Text)), Mode: merge.mode(), MTime: now}
	tx.Edit(merge.Path, func(row *catalog.Row) {
		author.Issue(tx, row, author.Draft(v), func(old item.Version) bool {
			return slices.ContainsFunc(merge.Inputs, func(input item.Version) bool { return input.Content == old.Content })
		})
	})
	return nil
}

// Files returns the item's ranked versions if they are several, and all files.
func Files(it item.Item) []item.Version {
	ranked := it.Ranked()
	if len(ranked) < 2 || slices.ContainsFunc(ranked, func(v item.Version) bool { return v.Kind != item.File }) {
		return nil
	}
	return ranked
}

// mergeConflicts merges the conflicts that are this member's to merge. Were it everyone's job, each
// result would be a new conflict.
func (r *Replica) mergeConflicts(ctx context.Context, notify api.Notify) (merged bool, err error) {
	if len(r.Tree.Settings().Merge) == 0 {
		return false, nil
	}
	var paths []item.Path
	err = r.Turn(ctx, func() error {
		return r.Catalog.Update(func(tx *catalog.Tx) error {
			for _, row := range slices.Collect(tx.Marked(catalog.Conflicted)) {
				files := Files(row.View())
				if files == nil || files[0].Author != r.Group.Self().Name || !r.Tree.Settings().Mergeable(row.Path) || tx.Occupied(row.Path) {
					continue
				}
				if merge, err := r.MergeTexts(tx, row.Path, files[0], files[1:]); err == nil {
					if err := r.Commit(tx, merge); err != nil {
						return err
					}
					paths = append(paths, row.Path)
				}
			}
			return nil
		})
	})
	if err != nil {
		return false, err
	}
	for _, path := range paths {
		notify(api.Event{Kind: api.Merged, Path: string(path)})
	}
	return len(paths) > 0, nil
}
