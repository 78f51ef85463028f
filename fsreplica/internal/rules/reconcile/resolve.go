package reconcile

import (
	"slices"
	"strings"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
)

const hintChoices = "`episync conflicts` shows the choices"

// Resolution returns the update that settles the conflict at row for the side that choice names, by
// its id or by its author.
func Resolution(rows Rows, row Row, choice string) (Update, error) {
	kept, err := choose(SidesOf(rows, row), row.View(), choice)
	switch {
	case err != nil:
		return Update{}, err
	case !kept.Kind.IsDir() && !row.View().Has(item.Unit) && Occupied(rows, row.Path):
		return Update{}, problem.New(problem.Failed, "rename or remove the directory first, or rename the conflict copy to keep both",
			"%q is a directory that still holds files", row.Path)
	case kept.Kind == item.Deletion:
		kept = row.View().Ranked()[0].Deletion()
	}
	kept.Author, kept.Ancestors = "", nil
	return Update{Version: kept, Replaces: item.Everything}, nil
}

// choose finds the side with an id, or else with an author. Several members can have written one side.
func choose(sides []Side, view item.Item, choice string) (item.Version, error) {
	byID := func(s item.Version) bool {
		return s.ID() == choice || len(choice) >= 8 && s.Kind != item.Deletion && strings.HasPrefix(s.Hash.String(), choice)
	}
	byAuthor := func(s item.Version) bool {
		return strings.EqualFold(string(s.Author), choice) || slices.ContainsFunc(view.Versions, func(v item.Version) bool {
			return strings.EqualFold(string(v.Author), choice) && v.Kind == s.Kind && (v.Kind == item.Deletion || v.Hash == s.Hash)
		})
	}
	for _, matches := range []func(item.Version) bool{byID, byAuthor} {
		switch found := slices.DeleteFunc(slices.Clone(sides), func(s Side) bool { return !matches(s.Version) }); len(found) {
		case 0:
		case 1:
			return found[0].Version, nil
		default:
			return item.Version{}, problem.New(problem.Usage, "give the version's id; "+hintChoices, "%q fits %d of the versions", choice, len(found))
		}
	}
	return item.Version{}, problem.New(problem.Usage, hintChoices, "no version is by %q, or has that id", choice)
}

// Mergeable returns the ranked versions of the conflict at row, if they are all files.
func Mergeable(rows Rows, row Row) []item.Version {
	ranked := row.View().Ranked()
	if len(ranked) < 2 || slices.ContainsFunc(ranked, func(v item.Version) bool { return v.Kind != item.File }) || Occupied(rows, row.Path) {
		return nil
	}
	return ranked
}

// Merges reports whether it is member's job to merge files unasked. It is the job of the winner's
// author: were it everyone's, each result would be a new conflict. But where the two name no common
// base, only a member that has followed the longer line of edits can find one, so either author may.
func Merges(member item.Author, files []item.Version) bool {
	if len(files) == 2 && files[1].Author == member {
		if _, named := item.Base(files[0], files[1]); !named {
			return true
		}
	}
	return files[0].Author == member
}

// Merged returns the update that replaces inputs with the text that merges them. It is as private as
// the most private input, and executable if any is, since no version says what the base's mode was.
func Merged(inputs []item.Version, text []byte, now int64) Update {
	mode := inputs[0].Mode
	for _, input := range inputs {
		mode = item.MeetModes(item.File, mode, input.Mode)
	}
	content := item.Content{Kind: item.File, Hash: item.HashOf(text)}
	return Update{
		Version: item.Version{Content: content, Size: int64(len(text)), Mode: mode, MTime: now},
		Replaces: func(old item.Version) bool {
			return slices.ContainsFunc(inputs, func(input item.Version) bool { return input.Content == old.Content })
		},
	}
}
