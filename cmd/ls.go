package cmd

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) lsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ls [PATH]",
		Short: "List files with their state, stored here or not",
		Long: `List the files at PATH, or in the working directory, with their state:

  stored     on this disk
  remote     only on other members; fetch brings it in
  pending    wanted here, but left behind; status says why
  conflict   changed on several members at once
  auxiliary  fetched ahead of a sync
  ignored    left out here by an ignore rule
  held       deleted here, but the deletion is held`,
		Example: `  episync ls
  episync ls photos/2024 --json`,
		Args: asInUse,
		RunE: a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			entries, err := r.List(ctx, cmp.Or(optional(args), "."))
			if err != nil {
				return nil, err
			}
			return lsReport{list(entries, func(e fsreplica.Entry) entry {
				return entry{newPath(e.Path), e.Type, e.Size, moment{e.ModTime}, e.State}
			})}, nil
		}),
	}
}

type lsReport struct {
	Entries []entry `json:"entries"`
}

type entry struct {
	pathField
	Type     string `json:"type"`
	Size     int64  `json:"size"`
	Modified moment `json:"modified"`
	State    string `json:"state"`
}

func (r lsReport) print(a *app) {
	a.Out.Table("", list(r.Entries, func(e entry) []string {
		name, size, modified := a.shown(e.Path), "", ""
		switch e.Type {
		case "directory":
			name += string(filepath.Separator)
		case "symlink":
			size = "link"
		default:
			size, modified = terminal.Size(e.Size), terminal.Time(e.Modified.Time)
		}
		return []string{e.State, fmt.Sprintf("%8s", size), modified, name}
	}))
}
