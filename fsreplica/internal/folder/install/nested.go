package install

import (
	"errors"
	"io/fs"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// nests finds the replicas of other folders inside this one. It is for one plan.
type nests struct {
	root    *disk.Dir
	tx      *catalog.Tx
	emptied map[item.Path]item.Path // by directory, the top of one around it that is being emptied
}

// obstacle refuses a step that helps to empty another replica, whose own members would lose their files.
func (n *nests) obstacle(s reconcile.Step) reason.Reason {
	leaving := s.From
	if s.Action() == reconcile.Remove && s.Old.Present() && s.Old.Of == "" {
		leaving = s.Path
	}
	if top := n.around(leaving.Dir()); top != item.Root {
		return reason.Of(reason.Nested.Because(
			"a sync never empties %s, which is a replica of another folder; remove or move that yourself, or have it leave its folder", top))
	}
	return reason.Reason{}
}

func (n *nests) around(dir item.Path) item.Path {
	top, known := n.emptied[dir]
	if known || dir == item.Root {
		return top
	}
	if top = n.around(dir.Dir()); top == item.Root && isReplica(n.root, dir) && reconcile.Vacated(n.tx, dir) {
		top = dir
	}
	n.emptied[dir] = top
	return top
}

// inNest reports whether path lies in another replica.
func inNest(root *disk.Dir, path item.Path) bool {
	dir := path.Dir()
	return dir != item.Root && (isReplica(root, dir) || inNest(root, dir))
}

func isReplica(root *disk.Dir, dir item.Path) bool {
	meta, err := root.Walk(string(dir.Join(item.MetaDir)))
	if err == nil {
		meta.Close()
	}
	return err == nil || errors.Is(err, fs.ErrPermission)
}
