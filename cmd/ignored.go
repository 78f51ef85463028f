package cmd

import (
	"context"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

func (a *app) ignoredCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ignored [PATH]",
		Short: "List what is left out, and by which rule",
		Long: `List what is left out on this disk, at PATH or anywhere in the folder, with the
rule that does it. A directory stands for all that is in it. PATH need not
exist, so you can try a rule before you make the file.`,
		Example: `  episync ignored
  episync ignored src/secret.env`,
		Args: asInUse,
		RunE: a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			ignored, err := r.Ignored(ctx, optional(args))
			if err != nil {
				return nil, err
			}
			return ignoredReport{list(ignored, func(i fsreplica.Ignored) ignoredPath {
				return ignoredPath{newPath(i.Path), i.Directory, rule(i.Rule)}
			}), optional(args)}, nil
		}),
	}
}

type rule struct {
	Source  string `json:"source"`
	File    string `json:"file"`
	Line    int    `json:"line"`
	Pattern string `json:"pattern"`
}

// place says where a rule stands.
func (r rule) place(a *app) string {
	switch r.Source {
	case "file":
		return a.shown(r.File) + ":" + strconv.Itoa(r.Line)
	case "config":
		return "ignore, in " + a.shown(r.File)
	case "litter":
		return "built in; see ignore_litter"
	}
	return "a database's log, which is sent as part of it"
}

type ignoredPath struct {
	pathField
	Directory bool `json:"directory"`
	rule
}

type ignoredReport struct {
	Ignored []ignoredPath `json:"ignored"`
	asked   string
}

func (r ignoredReport) print(a *app) {
	switch {
	case len(r.Ignored) == 0 && r.asked == "":
		a.sayf("Nothing is ignored.")
	case len(r.Ignored) == 0:
		a.sayf("Nothing is ignored at %s.", r.asked)
	default:
		a.Out.Table("", append([][]string{{"PATH", "PATTERN", "FROM"}}, list(r.Ignored, func(i ignoredPath) []string {
			name := a.shown(i.Path)
			if i.Directory {
				name += string(filepath.Separator)
			}
			return []string{name, i.Pattern, i.place(a)}
		})...))
	}
}
