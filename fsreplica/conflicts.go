package fsreplica

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

// Conflict is a path with concurrent versions. The one that keeps the name comes first.
type Conflict struct {
	Path       string
	Kind       string // edit-edit, edit-delete or type
	Versions   []Version
	Repository string // the git repository that Path is, or belongs to, if any; "." is the folder
	Diff       string // if asked for
}

// Version is one side of a conflict.
type Version struct {
	ID      string
	Peer    string
	Time    time.Time
	Type    string // file, directory, symlink, unit or deletion
	Size    int64
	Deleted bool
	At      string // where it is on disk; empty if nowhere
}

func conflictOf(c local.Conflict) Conflict {
	conflict := Conflict{Path: string(c.Path), Kind: "edit-delete", Repository: c.Repository(), Diff: c.Diff}
	for i, side := range c.Sides {
		s := side.Version
		v := Version{ID: s.ID(), Peer: string(s.Author), Time: time.Unix(0, s.Stamp), Type: s.Kind.String(), Size: s.Size, At: string(side.Path)}
		switch {
		case s.Kind == item.Deletion:
			v.Deleted, v.Size = true, 0
		case s.Kind != c.Sides[0].Version.Kind:
			conflict.Kind = "type"
		case i > 0 && conflict.Kind != "type":
			conflict.Kind = "edit-edit"
		}
		conflict.Versions = append(conflict.Versions, v)
	}
	return conflict
}

// Conflicts scans, and lists the conflicts, with their differences if diff is set.
func (r *Replica) Conflicts(ctx context.Context, diff bool) ([]Conflict, error) {
	return conflictsOp.run(ctx, r, diff)
}

var conflictsOp = define("conflicts", func(ctx context.Context, c call, diff bool) ([]Conflict, error) {
	if err := c.replica.Scanner.Refresh(ctx, false, c.tell); err != nil {
		return nil, err
	}
	conflicts, err := c.replica.Conflicts.List(diff)
	return convert(conflicts, conflictOf), err
})

// ResolveOptions say how to settle a conflict: by Keep, Merge or Merged.
type ResolveOptions struct {
	Path  string
	Keep  string // a member's name or a version's id
	Merge bool
	// Merged names a file with the result of merging the versions whose ids are in Inputs.
	Merged string
	Inputs []string
}

// Resolve settles a conflict. The versions that it replaces go to history.
func (r *Replica) Resolve(ctx context.Context, opts ResolveOptions) error {
	_, err := resolveOp.run(ctx, r, opts)
	return err
}

var resolveOp = define("resolve", func(ctx context.Context, c call, opts ResolveOptions) (none, error) {
	paths, err := c.paths(opts.Path)
	if err != nil {
		return false, err
	}
	from, release := c.sources(ctx)
	defer release()
	return true, resolve(ctx, c, from, paths[0], opts)
})

func resolve(ctx context.Context, c call, from local.Sources, path item.Path, opts ResolveOptions) error {
	switch conflicts := c.replica.Conflicts; {
	case opts.Merged != "":
		if !filepath.IsAbs(opts.Merged) {
			opts.Merged = filepath.Join(c.base, opts.Merged)
		}
		text, err := os.ReadFile(opts.Merged)
		if err != nil {
			return err
		}
		return conflicts.Accept(ctx, from, path, opts.Inputs, text)
	case opts.Merge:
		return conflicts.Merge(ctx, from, path)
	default:
		return conflicts.Keep(ctx, from, path, opts.Keep)
	}
}

// Resolved is the outcome of ResolveAll.
type Resolved struct {
	Paths   []string
	Pending []Pending // the conflicts that stay
}

// ResolveAll settles the conflict at each of paths, or for a directory that has none itself, those below
// it, by opts.Keep or opts.Merge. If there is only one to settle, its failure is the error.
func (r *Replica) ResolveAll(ctx context.Context, paths []string, opts ResolveOptions) (Resolved, error) {
	return resolveAllOp.run(ctx, r, resolving{paths, ResolveOptions{Keep: opts.Keep, Merge: opts.Merge}})
}

type resolving struct {
	Paths   []string
	Options ResolveOptions
}

var resolveAllOp = define("resolve all", func(ctx context.Context, c call, req resolving) (done Resolved, err error) {
	paths, err := c.paths(req.Paths...)
	if err == nil {
		paths, err = c.replica.Conflicts.Named(paths)
	}
	if err != nil {
		return done, err
	}
	from, release := c.sources(ctx)
	defer release()
	for _, path := range paths {
		switch err := resolve(ctx, c, from, path, req.Options); {
		case err == nil:
			done.Paths = append(done.Paths, string(path))
		case len(paths) == 1 || local.IsStale(err) || ctx.Err() != nil:
			return done, err
		default:
			done.Pending = append(done.Pending, Pending{Path: string(path), Reason: problem.From(err).Message, Code: string(reason.Conflict)})
		}
	}
	return done, nil
})

// MergeInputs are the contents that a merge program needs.
type MergeInputs struct {
	Base, Ours, Theirs []byte   // Base is empty if none is known
	IDs                []string // for ResolveOptions.Inputs
}

// MergeInputs returns the texts of a conflict: this member's version if it has one, and another.
func (r *Replica) MergeInputs(ctx context.Context, path string) (MergeInputs, error) {
	return mergeInputsOp.run(ctx, r, path)
}

var mergeInputsOp = define("merge inputs", func(ctx context.Context, c call, arg string) (MergeInputs, error) {
	paths, err := c.paths(arg)
	if err != nil {
		return MergeInputs{}, err
	}
	from, release := c.sources(ctx)
	defer release()
	texts, err := c.replica.Conflicts.Texts(ctx, from, paths[0])
	return MergeInputs(texts), err
})
