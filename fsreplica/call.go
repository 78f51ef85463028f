package fsreplica

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/home"
)

// call is the circumstances of an operation, in the process that holds the replica.
type call struct {
	node    *node.Node
	replica *local.Replica
	base    string       // the directory that paths are relative to
	tell    event.Notify // tells the caller
	// served is set if `serve` runs the call, and so goes on answering peers afterwards.
	served bool
}

func newCall(n *node.Node) call { return call{node: n, replica: n.Replica} }

func (c call) info() Info {
	return infoOf(c.replica.Home, c.replica.Group.Self(), c.replica.Settings().Listen)
}

// follow has the caller shown the progress of a server's own work, which the call may be waiting for.
func (c call) follow() (stop func()) {
	if !c.node.Serving() {
		return func() {}
	}
	return c.replica.Activity.Follow(c.tell)
}

// refresh scans and sweeps.
func (c call) refresh(ctx context.Context) error {
	if err := c.replica.Scanner.Refresh(ctx, false, c.tell); err != nil {
		return err
	}
	return c.replica.Tidy(ctx)
}

// path turns an argument into a path of the folder, or of the unit that it lies in.
func (c call) path(arg string) (item.Path, error) {
	path, err := c.locate(arg)
	if err != nil {
		return path, err
	}
	return c.whole(path)
}

// whole returns the unit that path lies in, and says so, or else path itself.
func (c call) whole(path item.Path) (item.Path, error) {
	whole, err := c.replica.Survey.Whole(path)
	if err == nil && whole != path {
		c.tell(event.Event{Kind: event.Noted, Path: string(whole), Text: fmt.Sprintf("it is synced whole, so %q stands for all of it", path)})
	}
	return whole, err
}

// locate returns the path in the folder that an argument names. Its last component is never followed.
func (c call) locate(arg string) (item.Path, error) {
	if !filepath.IsAbs(arg) {
		arg = filepath.Join(c.base, arg)
	}
	arg = filepath.Clean(arg)
	folder := c.replica.Home.Folder()
	for _, full := range []string{arg, filepath.Join(home.Resolve("", filepath.Dir(arg)), filepath.Base(arg)), home.Resolve("", arg)} {
		rel, err := filepath.Rel(folder, full)
		if err != nil || rel == ".." || strings.HasPrefix(rel, ".."+string(filepath.Separator)) {
			continue
		}
		if rel == "." {
			return item.Root, nil
		}
		path := item.Path(filepath.ToSlash(rel))
		if err := path.Check(); err != nil {
			return "", problem.New(problem.Usage, "name one of the folder's own files", "%.200q: %v", rel, err)
		}
		return path, nil
	}
	return "", problem.New(problem.Usage, "name a path inside "+folder, "%.200q is outside the folder", arg)
}

// paths reads the arguments of a command that works on files, and so needs the first sync to be over.
func (c call) paths(args ...string) (paths []item.Path, err error) {
	if len(args) > exchange.MaxPaths {
		return nil, problem.New(problem.Usage, "name their directory instead", "%d paths are more than the limit of %d", len(args), exchange.MaxPaths)
	}
	listed := map[item.Path]bool{}
	for _, arg := range args {
		path, err := c.path(arg)
		if err != nil {
			return nil, err
		}
		if !listed[path] {
			listed[path], paths = true, append(paths, path)
		}
	}
	return paths, c.replica.Joined()
}

// shown is a path as results give it.
func shown(path item.Path) string { return cmp.Or(string(path), ".") }

// convert returns what f makes of each element of list.
func convert[From, To any](list []From, f func(From) To) (converted []To) {
	for _, element := range list {
		converted = append(converted, f(element))
	}
	return converted
}
