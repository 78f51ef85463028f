package local

import (
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/history"
	"episync/fsreplica/internal/storage/protocol"
)

var errNoBase = errors.New("the text that both versions were made from is not known here")

// merge is a text that is to replace some versions of a file.
type merge struct {
	path   item.Path
	text   []byte
	inputs []item.Version // the one that has the name first
}

// baseOf returns the newest text that two versions of path were both made from.
func baseOf(tx *catalog.Tx, path item.Path, a, b item.Version) (item.Hash, bool) {
	if base, named := item.Base(a, b); named {
		return base, true
	}
	a.Ancestors, b.Ancestors = history.Lineage(tx, path, a), history.Lineage(tx, path, b)
	return item.Base(a, b)
}

// mergeTexts merges into the first of files as many of the others as it can. It fails if there is none.
func (c Conflicts) mergeTexts(tx *catalog.Tx, path item.Path, files []item.Version) (m merge, err error) {
	m = merge{path: path, inputs: []item.Version{files[0]}}
	if m.text, err = c.r.tree.ReadText(tx, path, files[0].Hash); err != nil {
		return m, err
	}
	for _, theirs := range files[1:] {
		var merged []byte
		if merged, err = c.mergeInto(tx, m, theirs); err == nil {
			m.text, m.inputs = merged, append(m.inputs, theirs)
		}
	}
	if len(m.inputs) > 1 {
		return m, nil
	}
	return m, err
}

func (c Conflicts) mergeInto(tx *catalog.Tx, m merge, theirs item.Version) ([]byte, error) {
	// With several inputs, the base must be the same for each.
	hash, found := baseOf(tx, m.path, m.inputs[0], theirs)
	for _, input := range m.inputs[1:] {
		other, ok := baseOf(tx, m.path, input, theirs)
		found = found && ok && other == hash
	}
	if !found {
		return nil, errNoBase
	}
	base, err := c.r.tree.ReadText(tx, m.path, hash)
	if err != nil {
		return nil, errNoBase
	}
	text, err := c.r.tree.ReadText(tx, m.path, theirs.Hash)
	if err != nil {
		return nil, err
	}
	return textmerge.Merge(base, m.text, text)
}

func (c Conflicts) shelve(tx *catalog.Tx, path item.Path, text []byte) error {
	return c.r.tree.History.Shelve(tx, catalog.Past{Path: path, Time: c.r.Edges.Now().UnixNano()}, text, true)
}

// commit makes a merge an update. Installing it takes the inputs to history.
func (c Conflicts) commit(tx *catalog.Tx, m merge) error {
	if err := c.shelve(tx, m.path, m.text); err != nil {
		return err
	}
	tx.Edit(m.path, func(row *reconcile.Row) {
		c.r.author().Make(tx, row, reconcile.Merged(m.inputs, m.text, c.r.Edges.Now().UnixNano()))
	})
	return nil
}

// mergeOwn merges the conflicts that are this member's to merge.
func (c Conflicts) mergeOwn(ctx context.Context, notify event.Notify) (merged bool, err error) {
	r := c.r
	if len(r.Settings().Merge) == 0 {
		return false, nil
	}
	var paths []item.Path
	err = r.update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		for _, row := range slices.Collect(tx.Marked(catalog.Conflicted)) {
			files := reconcile.Mergeable(tx, row)
			if files == nil || !r.Settings().Mergeable(row.Path) || !reconcile.Merges(author.Name, files) {
				continue
			}
			if m, err := c.mergeTexts(tx, row.Path, files); err == nil {
				if err := c.commit(tx, m); err != nil {
					return err
				}
				paths = append(paths, row.Path)
			}
		}
		return nil
	})
	if err != nil {
		return false, err
	}
	for _, path := range paths {
		notify(event.Event{Kind: event.Merged, Path: string(path)})
	}
	return len(paths) > 0, nil
}

func mergeable(tx *catalog.Tx, path item.Path) ([]item.Version, error) {
	files := reconcile.Mergeable(tx, tx.Get(path))
	if files == nil {
		return nil, problem.New(problem.Failed, "choose a version with --keep", "%q cannot be merged: its versions are not all files", path)
	}
	return files, nil
}

// Merge settles a conflict by merging all its versions.
func (c Conflicts) Merge(ctx context.Context, from Sources, path item.Path) error {
	procure := func(path item.Path) error { return c.procureBases(ctx, from, path) }
	return c.settle(ctx, from, path, procure, func(tx *catalog.Tx, path item.Path) error {
		files, err := mergeable(tx, path)
		if err != nil {
			return err
		}
		m, err := c.mergeTexts(tx, path, files)
		if err == nil && len(m.inputs) == len(files) {
			return c.commit(tx, m)
		}
		hint := "choose a version with --keep, or merge with your own program: --merge --tool CMD"
		if err == nil {
			err = errors.New("not all of its versions go together")
		} else if errors.Is(err, errNoBase) {
			hint += "; files that match `merge` in the config keep their base"
		}
		return problem.New(problem.Failed, hint, "%q cannot be merged: %v", path, err)
	})
}

// Accept settles the versions with these ids by a text that a person has made of them.
func (c Conflicts) Accept(ctx context.Context, from Sources, path item.Path, ids []string, text []byte) error {
	return c.settle(ctx, from, path, func(item.Path) error { return nil }, func(tx *catalog.Tx, path item.Path) error {
		files, err := mergeable(tx, path)
		if err != nil {
			return err
		}
		inputs := slices.DeleteFunc(slices.Clone(files), func(v item.Version) bool { return !slices.Contains(ids, v.ID()) })
		if len(inputs) < 2 || len(inputs) != len(ids) {
			return problem.New(problem.Failed, "merge it again", "%q has changed since the merge began", path)
		}
		return c.commit(tx, merge{path, text, inputs})
	})
}

// Texts are what a merge program needs.
type Texts struct {
	Base, Ours, Theirs []byte
	IDs                []string
}

// Texts returns those of a conflict: this member's version if it has one, and another.
func (c Conflicts) Texts(ctx context.Context, from Sources, path item.Path) (texts Texts, err error) {
	if path, err = c.find(ctx, path, from.Notify); err != nil {
		return texts, err
	}
	if err := c.procureBases(ctx, from, path); err != nil {
		return texts, err
	}
	err = c.r.catalog.View(func(tx *catalog.Tx) error {
		files, err := mergeable(tx, path)
		if err != nil {
			return err
		}
		ours, theirs := files[0], files[1]
		if i := slices.IndexFunc(files, func(v item.Version) bool { return v.Author == c.r.Group.Self().Name }); i > 0 {
			ours, theirs = files[i], files[0]
		}
		if base, known := baseOf(tx, path, ours, theirs); known {
			texts.Base, _ = c.r.tree.ReadText(tx, path, base)
		}
		texts.IDs = []string{ours.ID(), theirs.ID()}
		if texts.Ours, err = c.r.tree.ReadText(tx, path, ours.Hash); err == nil {
			texts.Theirs, err = c.r.tree.ReadText(tx, path, theirs.Hash)
		}
		if err != nil {
			return problem.New(problem.Failed, "merge its conflict copy into it yourself, then delete the copy", "%q cannot be merged: %v", path, err)
		}
		return nil
	})
	return texts, err
}

// procureBases asks the peers for the bases of a conflict that are not here. One that has not synced
// since, or that has them in history, can help.
func (c Conflicts) procureBases(ctx context.Context, from Sources, path item.Path) error {
	var bases []item.Hash
	err := c.r.view(func(tx *catalog.Tx) {
		files := reconcile.Mergeable(tx, tx.Get(path))
		for i := 1; i < len(files); i++ {
			if base, known := baseOf(tx, path, files[0], files[i]); known && c.r.tree.History.Find(tx, base) == "" {
				bases = append(bases, base)
			}
		}
	})
	if err != nil || bases == nil {
		return err
	}
	return from.each(ctx, func(peer Source) (bool, error) {
		for ; peer != nil && len(bases) > 0; bases = bases[1:] {
			text, err := peer.Text(ctx, path, bases[0])
			if err == nil {
				err = c.r.update(ctx, func(tx *catalog.Tx, _ protocol.Author) error { return c.shelve(tx, path, text) })
			}
			if err != nil {
				return false, err
			}
		}
		return len(bases) == 0, nil
	})
}
