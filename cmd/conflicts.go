package cmd

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) conflictsCommand() *cobra.Command {
	var check, diff bool
	c := &cobra.Command{
		Use:   "conflicts [DIR]",
		Short: "List paths that were changed on several members at once",
		Long: `List each conflict: who changed the path and when, where each version is, and
the command that settles it. With -q, list only the paths.

One version keeps the name, and the others lie beside it as conflict copies.
Deleting or renaming those copies settles the conflict too, except for a
repository or a package, which only resolve settles.`,
		Example: `  episync conflicts --diff
  episync conflicts --check -q || echo 'there are conflicts'`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			found, err := r.Conflicts(ctx, diff)
			if err != nil {
				return nil, err
			}
			return conflictsReport{list(found, newConflict)}, partialIf(check && len(found) > 0)
		}),
	}
	c.Flags().BoolVar(&check, "check", false, "exit 3 if there is a conflict")
	c.Flags().BoolVar(&diff, "diff", false, "show how the versions differ")
	return c
}

type conflictsReport struct {
	Conflicts []conflict `json:"conflicts"`
}

type conflict struct {
	pathField
	Kind       string `json:"kind"`
	Versions   []side `json:"versions"`
	Repository string `json:"repository,omitempty"`
	Diff       string `json:"diff,omitempty"`
}

// side is one version in a conflict.
type side struct {
	ID      string `json:"id"`
	Peer    string `json:"peer"`
	Time    moment `json:"time"`
	Type    string `json:"type"`
	Size    int64  `json:"size"`
	Deleted bool   `json:"deleted"`
	At      string `json:"at"`
	RawAt   []byte `json:"at_base64,omitempty"`
}

func newConflict(c fsreplica.Conflict) conflict {
	sides := list(c.Versions, func(v fsreplica.Version) side {
		return side{v.ID, v.Peer, moment{v.Time}, v.Type, v.Size, v.Deleted, v.At, rawUnlessUTF8(v.At)}
	})
	return conflict{newPath(c.Path), c.Kind, sides, c.Repository, c.Diff}
}

func (r conflictsReport) print(a *app) {
	if len(r.Conflicts) == 0 {
		a.sayf("No conflicts.")
	}
	for i, c := range r.Conflicts {
		if a.quiet {
			a.Out.Linef("%s", a.shown(c.Path))
			continue
		}
		if i > 0 {
			a.Out.Linef("")
		}
		c.print(a)
	}
	a.warnRepositories(r.Conflicts)
}

func (c conflict) print(a *app) {
	a.Out.Linef("%s: %s", a.Out.Paint(terminal.Bold, a.shown(c.Path)), c.story())
	a.Out.Table("  ", list(c.Versions, func(s side) []string {
		what, where := s.Type, "not on this disk"
		if s.Type == "file" || s.Type == "unit" {
			what = terminal.Size(s.Size)
		}
		if s.Deleted {
			where = ""
		} else if s.At != "" {
			where = "at " + a.shown(s.At)
		}
		return []string{s.Peer, s.ID, terminal.Time(s.Time.Time), what, where}
	}))
	a.Out.Diff(c.Diff)
	for _, s := range c.Versions[1:] {
		if c.Repository != "" && s.Type == "unit" && s.At != "" {
			refs := "+refs/heads/*:refs/heads/conflict-" + s.Peer + "/*"
			a.Out.Linef("  To bring in the branches of %s, run this, and then list the conflicts again:", s.Peer)
			a.Out.Linef("    %s", terminal.Command("git", "-C", absolute(a.folder, c.Repository), "fetch", absolute(a.folder, s.At), refs))
		}
	}
	a.Out.Linef("  Settle it with one of:")
	for _, s := range c.Versions {
		a.Out.Linef("    %s", a.command("resolve", a.argument(c.Path), "--keep", c.choice(s)))
	}
	if !slices.ContainsFunc(c.Versions, func(s side) bool { return s.Type != "file" }) && a.mayBeText(c.Path) {
		a.Out.Linef("    %s", a.command("resolve", a.argument(c.Path), "--merge"))
	}
}

// mayBeText reports whether merging is worth offering: a database or a picture has a NUL near its start.
func (a *app) mayBeText(path string) bool {
	full := absolute(a.folder, path)
	if info, err := os.Lstat(full); err != nil || !info.Mode().IsRegular() {
		return true
	}
	file, err := os.Open(full)
	if err != nil {
		return true
	}
	defer file.Close()
	head := make([]byte, 512)
	n, _ := file.Read(head)
	return !bytes.Contains(head[:n], []byte{0})
}

// choice names a side for --keep: by its author, unless that would fit another side too.
func (c conflict) choice(s side) string {
	if s.Peer == "" || slices.ContainsFunc(c.Versions, func(other side) bool { return other.Peer == s.Peer && other.ID != s.ID }) {
		return s.ID
	}
	return s.Peer
}

// story says who did what: "edited on a, deleted on b".
func (c conflict) story() string {
	return strings.Join(list(c.Versions, func(s side) string {
		switch {
		case s.Deleted:
			return "deleted on " + s.Peer
		case c.Kind == "type":
			return "a " + s.Type + " on " + s.Peer
		}
		return "edited on " + s.Peer
	}), ", ")
}

func (a *app) warnRepositories(conflicts []conflict) {
	warned := map[string]bool{"": true}
	for _, c := range conflicts {
		if warned[c.Repository] {
			continue
		}
		warned[c.Repository] = true
		dir := absolute(a.folder, c.Repository)
		hint := "both sides are whole, and the other side's work looks like changes that are not committed yet"
		if c.Versions[0].Type != "unit" {
			hint = "no commit is lost: settle the conflicts in its .git, then `" + terminal.Command("git", "-C", dir, "fsck", "--lost-found") + "` finds the other side's commits"
		}
		a.warn(fmt.Sprintf("the git repository %q was changed on several members at once", dir), hint)
	}
}
