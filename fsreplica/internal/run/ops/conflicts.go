package ops

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/home"
)

// Conflicts scans, and lists the conflicts.
func Conflicts(ctx context.Context, c Call, diff bool) (conflicts []api.Conflict, err error) {
	if err := c.Scanner.Refresh(ctx, false, c.Tell); err != nil {
		return nil, err
	}
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		conflicts = ListConflicts(tx)
		for i := range conflicts {
			if diff {
				conflicts[i].Diff = diffOf(c, tx, item.Path(conflicts[i].Path))
			}
		}
		return nil
	})
	return conflicts, err
}

// ListConflicts describes every conflict, in the order of their paths.
func ListConflicts(tx *catalog.Tx) (conflicts []api.Conflict) {
	for row := range tx.Marked(catalog.Conflicted) {
		sides := sidesOf(tx, row)
		if len(sides) < 2 {
			continue // settled, and waiting for its copies to be removed
		}
		conflict := api.Conflict{Path: string(row.Path), Kind: "edit-delete", Repository: repositoryOf(row.Path)}
		for _, s := range sides {
			v := api.Version{ID: s.ID(), Peer: string(s.Author), Time: time.Unix(0, s.Stamp), Type: s.Kind.String(), Deleted: s.Kind == item.Deletion}
			if record := tx.Get(s.at).Record; !v.Deleted && record.Present() && record.Content == s.Content {
				v.At = string(s.at)
			}
			if !v.Deleted {
				v.Size = s.Size
			}
			switch {
			case v.Deleted || conflict.Versions == nil:
			case s.Kind != sides[0].Kind:
				conflict.Kind = "type"
			case conflict.Kind != "type":
				conflict.Kind = "edit-edit"
			}
			conflict.Versions = append(conflict.Versions, v)
		}
		conflicts = append(conflicts, conflict)
	}
	slices.SortFunc(conflicts, func(a, b api.Conflict) int { return strings.Compare(a.Path, b.Path) })
	return conflicts
}

// side is one of the things that a conflict can be settled for, and where it belongs on disk.
type side struct {
	item.Version
	at item.Path
}

func sidesOf(tx *catalog.Tx, row catalog.Row) (sides []side) {
	layout := tree.LayoutOf(tx, row)
	if layout.Implicit {
		for inside := range tx.Under(row.Path) {
			if ranked := inside.View().Ranked(); len(ranked) > 0 {
				layout.Main.Author, layout.Main.Stamp = ranked[0].Author, ranked[0].Stamp
				break
			}
		}
	}
	if layout.Main.Kind != 0 {
		sides = append(sides, side{layout.Main, row.Path})
	}
	for _, c := range layout.Copies {
		sides = append(sides, side{c.Version, c.Path})
	}
	if i := slices.IndexFunc(row.View().Versions, func(v item.Version) bool { return v.Kind == item.Deletion }); i >= 0 && row.View().Conflicted() {
		sides = append(sides, side{Version: row.View().Versions[i]})
	}
	return sides
}

func repositoryOf(path item.Path) string {
	for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
		if dir.Name() == ".git" {
			return shown(dir.Dir())
		}
	}
	return ""
}

func diffOf(c Call, tx *catalog.Tx, path item.Path) string {
	sides := slices.DeleteFunc(sidesOf(tx, tx.Get(path)), func(s side) bool { return s.Kind != item.File })
	var diff strings.Builder
	for i := 1; i < len(sides); i++ {
		ours, err := c.Tree.ReadText(tx, path, sides[0].Hash)
		theirs, other := c.Tree.ReadText(tx, path, sides[i].Hash)
		if err = cmp.Or(err, other); err != nil {
			fmt.Fprintf(&diff, "%s and %s are not compared: %v\n", sides[0].at, sides[i].at, err)
			continue
		}
		diff.WriteString(textmerge.Diff(string(sides[0].at), string(sides[i].at), ours, theirs))
	}
	return diff.String()
}

// NewConflicts returns the conflicts that have a version which the topic has not had before.
func NewConflicts(told home.Told, topic home.Topic, conflicts []api.Conflict) (news []api.Conflict) {
	var facts []string
	for _, conflict := range conflicts {
		// Going on editing the file that has the name makes no new conflict.
		fact := conflict.Path
		for _, v := range conflict.Versions[1:] {
			fact += "\x00" + v.ID
		}
		facts = append(facts, fact)
	}
	for i, isNew := range told.Tell(topic, facts) {
		if isNew {
			news = append(news, conflicts[i])
		}
	}
	return news
}
