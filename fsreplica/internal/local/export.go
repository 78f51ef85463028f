package local

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// Export writes to a new path what Restore would put back at path, and makes no update. It overwrites
// nothing. It returns the paths of the folder that it wrote out, and those that it could not.
func (s Restorer) Export(ctx context.Context, from Sources, path item.Path, wish reconcile.Wish, to string) (done Restored, err error) {
	r := s.r
	if _, err := os.Lstat(to); !errors.Is(err, fs.ErrNotExist) {
		return done, cmp.Or(err, error(problem.New(problem.Usage, "give a name that is free", "%q exists already", to)))
	}
	defer r.Installer.Expect()() // nothing pins what is procured
	if err := r.Scanner.Look(ctx, []item.Path{path}, from.Notify); err != nil {
		return done, err
	}
	sides, err := s.revivals(ctx, from, []item.Path{path}, wish)
	if err == nil {
		err = r.view(func(tx *catalog.Tx) { sides = append(sides, reconcile.Absent(tx, path, wish)...) })
	}
	if err != nil {
		return done, err
	}
	if sides, done.Left, err = procured(ctx, r, from, sides); err != nil || len(sides) == 0 {
		return done, err
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return done, err
	}
	root, err := os.OpenRoot(filepath.Dir(to))
	if err != nil {
		return done, err
	}
	defer root.Close()
	x := exporting{ctx, r, root}
	for _, side := range sides {
		rel, _ := filepath.Rel(filepath.FromSlash(string(cmp.Or(path, "."))), filepath.FromSlash(string(side.Path)))
		if err := x.write(side, filepath.Join(filepath.Base(to), rel)); err != nil {
			done.Left = append(done.Left, reconcile.Left{Path: side.Path, Reason: reason.Of(err)})
		} else {
			done.add(side.Path, side.Version.Kind)
		}
	}
	return done, ctx.Err()
}

// exporting writes below one directory, which no link among what it writes can lead out of.
type exporting struct {
	ctx  context.Context
	r    *Replica
	root *os.Root
}

func (x exporting) write(side reconcile.Side, name string) error {
	v := side.Version
	if err := x.root.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	switch v.Kind {
	case item.Link:
		return x.root.Symlink(v.Target, name)
	case item.Directory:
		return x.root.MkdirAll(name, fs.FileMode(v.Mode|0o700))
	case item.File:
		return x.writeFile(side, name, nil)
	}
	var shared []byte
	if err := x.r.view(func(tx *catalog.Tx) { shared, _ = x.r.tree.SharedManifest(tx, side.Path, v.Hash) }); err != nil {
		return err
	}
	m, err := unit.Parse(side.Path, shared)
	holders := map[item.Hash][]tree.Holder{}
	for _, e := range m {
		holders[e.Record.Hash] = nil
	}
	err = cmp.Or(err, x.r.view(func(tx *catalog.Tx) { x.r.tree.FindInUnits(tx, side.Path, holders) }))
	for i := 0; i < len(m) && err == nil; i++ {
		entry, at := reconcile.Side{Path: unit.Within(side.Path, m[i].Path), Version: m[i].Version()}, filepath.Join(name, string(m[i].Path))
		if entry.Version.Kind == item.File {
			err = x.writeFile(entry, at, holders[entry.Version.Hash])
		} else {
			err = x.write(entry, at)
		}
	}
	return err
}

// writeFile leaves no file behind unless it has the right bytes.
func (x exporting) writeFile(side reconcile.Side, name string, holders []tree.Holder) (err error) {
	v := side.Version
	out, err := x.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(v.Mode))
	if err != nil {
		return err
	}
	if v.Size > 0 {
		err = x.copy(out, v, holders)
	}
	if err = cmp.Or(err, x.ctx.Err(), out.Sync(), out.Close()); err != nil {
		_ = x.root.Remove(name) // the first error says more
	} else if v.MTime != 0 {
		_ = x.root.Chtimes(name, time.Time{}, time.Unix(0, v.MTime)) // some disks refuse some dates
	}
	return err
}

func (x exporting) copy(out io.Writer, v item.Version, holders []tree.Holder) error {
	cursor := x.r.tree.Cursor()
	defer cursor.Close()
	in, err := x.r.tree.OpenContent(cursor, holders, v.Hash)
	if err != nil {
		return reason.Lost
	}
	defer in.Close()
	hasher := disk.NewHasher()
	defer hasher.Release()
	if _, err = io.Copy(io.MultiWriter(out, hasher), io.NewSectionReader(in, 0, v.Size)); err == nil && hasher.Hash() != v.Hash {
		return reason.Lost
	}
	return err
}
