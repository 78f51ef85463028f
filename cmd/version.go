package cmd

import (
	"context"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// version is set by a release, with -ldflags "-X episync/cmd.version=1.2.3".
var version = "0.1.0"

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "version",
		Short:             "Print the version and the build",
		Example:           "  episync version",
		Args:              asInUse,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              a.run(runVersion),
	}
}

type versionReport struct {
	Version    string `json:"version"`
	Commit     string `json:"commit"`
	CommitTime string `json:"commit_time"`
	Modified   bool   `json:"modified"`
	Go         string `json:"go"`
	Platform   string `json:"platform"`
}

func runVersion(context.Context, []string) (report, error) {
	settings := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			settings[s.Key] = s.Value
		}
	}
	return versionReport{
		Version: version, Commit: settings["vcs.revision"], CommitTime: settings["vcs.time"],
		Modified: settings["vcs.modified"] == "true", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
	}, nil
}

func (r versionReport) print(a *app) {
	var build []string
	if r.Commit != "" {
		day, _, _ := strings.Cut(r.CommitTime, "T")
		build = append(build, r.Commit[:min(len(r.Commit), 12)], day)
	}
	if r.Modified {
		build = append(build, "modified")
	}
	a.Out.Linef("episync %s (%s)", r.Version, strings.Join(append(build, r.Go, r.Platform), ", "))
}
