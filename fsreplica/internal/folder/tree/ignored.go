package tree

import (
	"cmp"
	"context"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/disk"
)

// Ignored is an entry that is left out, with all that is below it.
type Ignored struct {
	Path item.Path
	Stat disk.Stat
	By   reconcile.Ignorer
	Rule ignore.Rule
}

// Explain says why path is left out, whether or not it exists. By is ByNobody if it is not.
func (b *Rulebook) Explain(path item.Path) (found Ignored, err error) {
	if path == item.Root {
		return found, nil
	}
	if found, err = b.Explain(path.Dir()); err != nil {
		return found, err
	}
	cursor := b.tree.Cursor()
	defer cursor.Close()
	stat, _ := cursor.Stat(path)
	if found.By == reconcile.ByNobody {
		return b.explain(path, stat)
	}
	found.Path, found.Stat = path, stat
	return found, nil
}

// explain is Explain for an entry of a directory that is not left out.
func (b *Rulebook) explain(path item.Path, stat disk.Stat) (found Ignored, err error) {
	isDir := stat.Kind == disk.Directory || stat.Kind == disk.Absent && b.rows.Get(path).IsDir()
	by, err := b.Match(path, isDir)
	rules, _ := b.Inside(path.Dir())
	return Ignored{path, stat, by, rules.Rule(path, isDir, by)}, err
}

// Ignored lists what is left out on disk below dir. It passes over a directory that cannot be read.
func (b *Rulebook) Ignored(ctx context.Context, dir item.Path) (all []Ignored, err error) {
	handle, err := b.tree.Root.Walk(string(dir))
	if err != nil {
		return nil, nil
	}
	defer handle.Close()
	names, _ := handle.Names()
	for _, name := range names {
		stat, err := handle.Stat(name)
		if err != nil || item.Reserved(name) {
			continue
		}
		found, err := b.explain(dir.Join(name), stat)
		var below []Ignored
		if found.By != reconcile.ByNobody {
			below = []Ignored{found}
		} else if stat.Kind == disk.Directory && err == nil {
			below, err = b.Ignored(ctx, found.Path)
		}
		if all = append(all, below...); cmp.Or(err, ctx.Err()) != nil {
			return all, cmp.Or(err, ctx.Err())
		}
	}
	return all, nil
}

// Doubts checks the ignore file of dir, if it can be read.
func (t *Tree) Doubts(dir item.Path) []ignore.Doubt {
	handle, err := t.Root.Walk(string(dir))
	if err != nil {
		return nil
	}
	defer handle.Close()
	content, _ := readRules(handle, dir, ignore.FileName)
	doubts := ignore.DoubtsInFile(content)
	for i := range doubts {
		doubts[i].Dir = string(dir)
	}
	return doubts
}

// Kind returns the kind of the entry, or zero if there is none.
func (i Ignored) Kind() item.Kind { return KindOf(i.Stat) }
