package cmd

import (
	"cmp"
	"context"
	"slices"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) historyCommand() *cobra.Command {
	var onlyHere bool
	c := &cobra.Command{
		Use:   "history [PATH]",
		Short: "List the earlier versions that can be restored",
		Long: `List the contents that syncs replaced or deleted, at PATH or anywhere in the
folder: on this disk, and on the members that answer. Each keeps them within
its history.max_age and history.max_size, and restore puts them back.`,
		Example: `  episync history
  episync history todo.txt`,
		Args: asInUse,
		RunE: a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			history := r.GroupHistory
			if onlyHere {
				history = r.History
			}
			kept, err := history(ctx, optional(args))
			if err != nil {
				return nil, err
			}
			return historyReport{list(kept, func(p fsreplica.Past) past {
				return past{p.ID, newPath(p.Path), moment{p.Time}, moment{p.ModTime}, p.Size, p.Reason, p.By, p.On}
			})}, nil
		}),
	}
	c.Flags().BoolVar(&onlyHere, "local", false, "ask no other member")
	return c
}

type historyReport struct {
	History []past `json:"history"`
}

type past struct {
	ID string `json:"id"`
	pathField
	Time     moment `json:"time"`
	Modified moment `json:"modified"`
	Size     int64  `json:"size"`
	Reason   string `json:"reason"`
	By       string `json:"by"`
	On       string `json:"on"`
}

func (r historyReport) print(a *app) {
	if len(r.History) == 0 {
		a.sayf("Nothing in history.")
		return
	}
	rows := [][]string{{"ID", "WHEN", "WHY", "BY", "SIZE", "PATH"}}
	for _, p := range r.History {
		rows = append(rows, []string{p.ID, terminal.Time(p.Time.Time), p.Reason, cmp.Or(p.By, "-"), terminal.Size(p.Size), a.shown(p.Path)})
	}
	if slices.ContainsFunc(r.History, func(p past) bool { return p.On != "" }) {
		rows[0] = slices.Insert(rows[0], 1, "KEPT")
		for i, p := range r.History {
			rows[i+1] = slices.Insert(rows[i+1], 1, cmp.Or(p.On, "here"))
		}
	}
	a.Out.Table("", rows)
	a.notef("To put one back: %s", a.command("restore", "PATH", "--version", "ID"))
}
