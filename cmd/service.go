package cmd

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/service"
	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

const byHandHint = "start `episync serve` some other way, or run `episync sync -q` from cron"

func (a *app) serviceCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "service",
		Short: "Run episync in the background whenever you are logged in",
		Example: `  episync -C ~/notes service install
  episync -C ~/notes service remove`,
		Args:                       noUnknownCommand,
		SuggestionsMinimumDistance: 2,
		ValidArgsFunction:          cobra.NoFileCompletions,
		RunE: func(c *cobra.Command, _ []string) error {
			return usage(seeHelp(c), "service needs install or remove")
		},
	}
	c.AddCommand(a.serviceInstallCommand(), &cobra.Command{
		Use:   "remove",
		Short: "Stop and remove this folder's service",
		Long: `Stop and remove this folder's service. The folder stays as it is. If it is
already gone, name its old path with -C.`,
		Example:           "  episync -C ~/notes service remove",
		Args:              asInUse,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              a.run(a.removeService),
	})
	return c
}

func (a *app) serviceInstallCommand() *cobra.Command {
	var every time.Duration
	var printOnly bool
	c := &cobra.Command{
		Use:   "install",
		Short: "Install and start a service for this folder",
		Long: `Install and start a per-user systemd unit, launchd agent or scheduled task that
runs serve on this folder. It replaces any that the folder has.

With --every it runs sync -q periodically instead, where exits 3 and 4 are no
failure. Two machines that only run timers never meet: one must run serve.

On Linux, "loginctl enable-linger" keeps it running while you are logged out.`,
		Example: `  episync -C ~/notes service install
  episync -C ~/notes service install --every 15m
  episync service install --print`,
		Args:              asInUse,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.onReplica(func(ctx context.Context, _ *fsreplica.Replica, _ []string) (report, error) {
			return a.installService(ctx, every, printOnly)
		}),
	}
	c.Flags().Var(duration{&every}, "every", "sync at this interval, instead of serving")
	c.Flags().BoolVar(&printOnly, "print", false, "show the definition, and install nothing")
	return c
}

func (a *app) installService(ctx context.Context, every time.Duration, printOnly bool) (report, error) {
	if every%time.Second != 0 {
		return nil, usage(`write an interval such as "15m"`, "--every: %v is not a whole number of seconds", every)
	}
	program, err := thisProgram()
	if err != nil {
		return nil, err
	}
	if !printOnly && strings.Contains(filepath.ToSlash(program), "/go-build") {
		return nil, usage("run `go install`, then use the episync that it installs", "%q is a temporary build", program)
	}
	plan, err := planService(service.Job{Program: program, Dir: a.folder, Every: every})
	if err != nil {
		return nil, err
	}
	if !printOnly {
		if err := plan.Install(ctx); err != nil {
			return nil, failed("run this in your own login session; or "+byHandHint, "install the service: %v", err)
		}
	}
	files := list(plan.Files, func(f service.File) serviceFile { return serviceFile{newPath(f.Path), f.Text} })
	return serviceReport{plan.Name, !printOnly, files, every, plan.Log}, nil
}

// thisProgram prefers the name on the PATH, which outlasts an upgrade that moves a link's target.
func thisProgram() (string, error) {
	program, err := os.Executable()
	if onPath, missing := exec.LookPath("episync"); missing == nil && filepath.IsAbs(onPath) && resolved(onPath) == resolved(program) {
		return onPath, nil
	}
	return program, err
}

func planService(job service.Job) (service.Plan, error) {
	host, err := service.ThisHost()
	if err != nil {
		return service.Plan{}, usage("run this in your own login session", "find the user's services: %v", err)
	}
	plan, err := service.Render(job, host)
	if err != nil {
		return service.Plan{}, usage(byHandHint, "%v", err)
	}
	return plan, nil
}

func (a *app) removeService(ctx context.Context, _ []string) (report, error) {
	if _, err := a.open(a.observe); err != nil {
		a.folder = a.base
	}
	plan, err := planService(service.Job{Dir: a.folder})
	if err != nil {
		return nil, err
	}
	removed, complaints, err := plan.Remove(ctx)
	for _, complaint := range complaints {
		a.warn(complaint.Error(), "")
	}
	if err != nil {
		return nil, err
	}
	return serviceRemovedReport{plan.Name, list(removed, newPath)}, partialIf(len(complaints) > 0)
}

type serviceReport struct {
	Name      string        `json:"name"`
	Installed bool          `json:"installed"`
	Files     []serviceFile `json:"files"`
	every     time.Duration
	log       []string
}

type serviceFile struct {
	pathField
	Content string `json:"content"`
}

func (r serviceReport) print(a *app) {
	if !r.Installed {
		for _, f := range r.Files {
			a.notef("# %s", f.Path)
			io.WriteString(a.Out, f.Content)
		}
		return
	}
	if r.every > 0 {
		a.sayf("Installed %s, which syncs every %s with peers that run serve.", r.Name, terminal.Span(r.every))
	} else {
		a.sayf("Installed %s, which serves this folder while you are logged in.", r.Name)
	}
	a.sayf("To see how it is doing: %s", terminal.Command(r.log...))
}

type serviceRemovedReport struct {
	Name    string      `json:"name"`
	Removed []pathField `json:"removed"`
}

func (r serviceRemovedReport) print(a *app) {
	if len(r.Removed) == 0 {
		a.sayf("No service is installed for %s.", a.folder)
	} else {
		a.sayf("Removed %s.", r.Name)
	}
}
