package ops

import (
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

const hintByHand = "choose a version with --keep, or merge with your own program: --merge --tool CMD"

func mergeOf(c Call, tx *catalog.Tx, path item.Path, opts api.ResolveOptions, merged []byte) (merge local.Merge, err error) {
	files, err := mergeable(tx, path)
	if err != nil {
		return merge, err
	}
	if opts.Merged != "" {
		inputs := slices.DeleteFunc(slices.Clone(files), func(v item.Version) bool { return !slices.Contains(opts.Inputs, v.ID()) })
		if len(inputs) < 2 || len(inputs) != len(opts.Inputs) {
			return merge, problem.New(problem.Failed, "merge it again", "%q has changed since the merge began", path)
		}
		return local.Merge{Path: path, Text: merged, Inputs: inputs}, nil
	}
	if merge, err = c.MergeTexts(tx, path, files[0], files[1:]); err == nil && len(merge.Inputs) < len(files) {
		err = errors.New("not all of its versions go together")
	}
	if err != nil {
		hint := hintByHand
		if errors.Is(err, local.ErrNoBase) {
			hint += "; files that match `merge` in the config keep their base"
		}
		return merge, problem.New(problem.Failed, hint, "%q cannot be merged: %v", path, err)
	}
	return merge, nil
}

func mergeable(tx *catalog.Tx, path item.Path) ([]item.Version, error) {
	files := local.Files(tx.Get(path).View())
	if files == nil || tx.Occupied(path) {
		return nil, problem.New(problem.Failed, "choose a version with --keep", "%q cannot be merged: its versions are not all files", path)
	}
	return files, nil
}

// MergeInputs returns the texts of a conflict: this member's version if it has one, and another.
func MergeInputs(ctx context.Context, c Call, arg string) (inputs api.MergeInputs, err error) {
	path, err := conflictAt(ctx, c, arg)
	if err != nil {
		return inputs, err
	}
	from := sources{Call: c}
	defer from.close()
	if err := procureBases(ctx, &from, path); err != nil {
		return inputs, err
	}
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		files, err := mergeable(tx, path)
		if err != nil {
			return err
		}
		ours, theirs := files[0], files[1]
		if i := slices.IndexFunc(files, func(v item.Version) bool { return v.Author == c.Group.Self().Name }); i > 0 {
			ours, theirs = files[i], files[0]
		}
		if base, known := item.Base(ours, theirs); known {
			inputs.Base, _ = c.Tree.ReadText(tx, path, base)
		}
		inputs.IDs = []string{ours.ID(), theirs.ID()}
		if inputs.Ours, err = c.Tree.ReadText(tx, path, ours.Hash); err == nil {
			inputs.Theirs, err = c.Tree.ReadText(tx, path, theirs.Hash)
		}
		if err != nil {
			return problem.New(problem.Failed, "merge its conflict copy into it yourself, then delete the copy", "%q cannot be merged: %v", path, err)
		}
		return nil
	})
	return inputs, err
}

// procureBases asks the peers for the bases of a conflict that are not here. One that has not synced
// since, or that has them in history, can help.
func procureBases(ctx context.Context, from *sources, path item.Path) error {
	var bases []item.Hash
	err := from.Catalog.View(func(tx *catalog.Tx) error {
		files := local.Files(tx.Get(path).View())
		for i := 1; i < len(files); i++ {
			if base, known := item.Base(files[0], files[i]); known && !from.Tree.Store.Has(base) {
				bases = append(bases, base)
			}
		}
		return nil
	})
	if err != nil || bases == nil {
		return err
	}
	return from.each(ctx, func(source install.Source) (bool, error) {
		link, isPeer := source.(*exchange.Link)
		for isPeer && len(bases) > 0 {
			text, err := link.Text(ctx, path, bases[0])
			if err != nil {
				return false, err
			}
			if err := from.Update(ctx, func(tx *catalog.Tx, _ protocol.Author) error { return from.Shelve(tx, path, text) }); err != nil {
				return false, err
			}
			bases = bases[1:]
		}
		return len(bases) == 0, nil
	})
}
