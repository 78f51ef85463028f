package cmd

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) historyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "history [PATH]",
		Short: "List what syncs replaced or deleted here",
		Long: `List the contents that syncs replaced or deleted on this disk, at PATH or
anywhere in the folder. They are kept within history.max_age and
history.max_size, and restore puts them back.`,
		Example: `  episync history
  episync history todo.txt`,
		Args: asInUse,
		RunE: a.onReplica(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			kept, err := r.History(ctx, optional(args))
			if err != nil {
				return nil, err
			}
			return historyReport{list(kept, func(p fsreplica.Past) past {
				return past{p.ID, newPath(p.Path), moment{p.Time}, moment{p.ModTime}, p.Size, p.Reason, p.By}
			})}, nil
		}),
	}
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
	a.Out.Table("", rows)
	a.notef("To put one back: %s", a.command("restore", "PATH", "--version", "ID"))
}
