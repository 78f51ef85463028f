package install

import (
	"cmp"
	"slices"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// moveAll renames what is to go to where the same is wanted: whole directories for as long as there
// are any, and then files. It comes before the removals, which would take all that to history.
func (r *run) moveAll() error {
	r.moving = true
	defer func() { r.moving = false }()
	for {
		var files, dirs []reconcile.Rename
		err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
			files = reconcile.FileRenames(tx, r.pending(tx, item.Root, false))
			dirs = reconcile.DirectoryRenames(tx, files)
			return nil
		})
		if err == nil && dirs != nil {
			dirs, err = r.clearOut(dirs, files)
		}
		if err != nil {
			return err
		}
		moved, err := r.moveEach(dirs)
		if err == nil && moved == 0 {
			_, err = r.moveEach(files)
		}
		if err != nil || moved == 0 {
			return err
		}
	}
}

// clearOut removes what was deleted in the directories that are to be renamed, and returns those of
// them in which nothing of that is left.
func (r *run) clearOut(dirs, files []reconcile.Rename) (clear []reconcile.Rename, err error) {
	renamed := map[item.Path]bool{}
	for _, file := range files {
		renamed[file.From] = true
	}
	var leftovers []item.Path
	look := func(tx *catalog.Tx) error {
		clear, leftovers = nil, nil
		for _, dir := range dirs {
			paths := reconcile.Leftovers(tx, dir, renamed)
			if leftovers = append(leftovers, paths...); paths == nil {
				clear = append(clear, dir)
			}
		}
		return nil
	}
	if err := r.tree.Catalog.View(look); err != nil || leftovers == nil {
		return clear, err
	}
	for paths := range slices.Chunk(leftovers, batchPaths) {
		if err := r.finish(&batch{pass: removals, paths: paths}); err != nil {
			return nil, err
		}
	}
	err = r.tree.Catalog.View(look)
	return clear, err
}

func (r *run) moveEach(renames []reconcile.Rename) (moved int, err error) {
	for batch := range slices.Chunk(renames, batchPaths) {
		var tasks []*task
		err := r.in.Turn(r.ctx, func() error {
			err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
				p := r.planner(tx)
				for _, rename := range batch {
					p.PlanMove(rename)
				}
				for _, s := range p.Steps {
					tasks = append(tasks, r.in.newTask(s, volume.Slot{}))
				}
				tasks = r.in.prepare(tx, tasks)
				return nil
			})
			if err != nil {
				return err
			}
			return r.apply(tasks, func(*catalog.Tx) {})
		})
		if err != nil {
			return moved, err
		}
		for _, t := range tasks {
			moved += len(t.effect.carried)
		}
	}
	return moved, nil
}

// move renames the task's source to its path in dir. It overwrites nothing, so a failure leaves
// nothing to mend.
func (r *run) move(dir *disk.Dir, t *task) (e effect, err error) {
	from, err := r.tree.Root.Walk(string(t.From.Dir()))
	if err != nil {
		return e, err
	}
	defer from.Close()
	if t.Inner {
		return e, from.Move(t.From.Name(), dir, t.Path.Name())
	}
	mayBeDatabase := t.Source.Kind == item.File && sqlite.Fits(t.Source.Stat.Size)
	if mayBeDatabase {
		if err := cmp.Or(tree.FoldLog(from, t.From.Name()), r.clearLogs(dir, t)); err != nil {
			return e, err
		}
	}
	before, err := r.lookBefore(from, t.From.Name(), t.Source)
	if err != nil {
		return e, err
	}
	// With another mtime or mode this may be no rename, but an equal file. Then it is to be changed,
	// which must not reach a program that is writing it, nor its other names. A database that is open
	// would be parted from its log.
	changes := t.Source.Kind == item.File && (t.Retimes || t.New.Mode != t.Source.Mode)
	if changes || mayBeDatabase && tree.IsLog(from, t.From.Name()+sqlite.WAL) {
		guard, err := from.Guard(t.From.Name())
		if err != nil {
			return e, err
		}
		defer guard.Close()
		if changes && before.Linked {
			return e, reason.Changed
		}
	}
	if t.Source.Kind == item.Directory {
		if err := r.tree.Catalog.View(func(tx *catalog.Tx) error { return r.tree.AsRecorded(tx, r.tree.Rulebook(tx), t.From) }); err != nil {
			return e, err
		}
	}
	carried, err := r.in.recordsFrom(t.From)
	if err = cmp.Or(err, r.ctx.Err()); err != nil || len(carried) == 0 {
		return e, err
	}
	name := t.Path.Name()
	if err := from.Move(t.From.Name(), dir, name); err != nil {
		return e, err
	}
	if t.Source.Kind == item.File {
		// Our own change of the ctime must not make a scan take unnoticed rot for an edit.
		after, err := dir.Stat(name)
		same := err == nil && r.tree.SameFile(after, before)
		if same && t.Retimes && dir.SetMTime(name, t.New.MTime) == nil {
			after, err = dir.Stat(name)
		}
		record := &carried[0].Record
		record.Racy = record.Racy || !same || err != nil || r.in.fresh(after)
		record.Stat.MTime, record.Stat.CTime, record.Stat.Inode, record.Stat.Log = after.MTime, after.CTime, after.Inode, sqlite.Mark{}
	}
	return effect{carried: carried}, nil
}

// recordsFrom returns the rows at and under path that have a record.
func (in *Installer) recordsFrom(path item.Path) (rows []reconcile.Row, err error) {
	err = in.Tree.Catalog.View(func(tx *catalog.Tx) error {
		for row := range reconcile.From(tx, path) {
			if row.Record.Exists() {
				rows = append(rows, reconcile.Row{Path: row.Path, Record: row.Record, Ignored: row.Ignored})
			}
		}
		return nil
	})
	return rows, err
}

// recoverMove finds the records that an interrupted move has taken along.
func (in *Installer) recoverMove(t *task) (e effect, err error) {
	rows, err := in.recordsFrom(t.From)
	old, renamed := in.Tree.Cursor(), in.Tree.Cursor()
	defer old.Close()
	defer renamed.Close()
	for _, row := range rows {
		atOld, oldErr := old.Stat(row.Path)
		atNew, newErr := renamed.Stat(reconcile.Rename{From: t.From, To: t.Path}.Apply(row.Path))
		if oldErr == nil && newErr == nil && reconcile.Moved(row.Record, in.Tree.Seen(tree.Sight{Stat: atOld}), in.Tree.Seen(tree.Sight{Stat: atNew})) {
			e.carried = append(e.carried, row)
		}
	}
	return e, err
}
