package cmd

import (
	"context"
	"net"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

func (a *app) initCommand() *cobra.Command {
	var opts fsreplica.InitOptions
	c := &cobra.Command{
		Use:   "init [DIR]",
		Short: "Make a directory the first replica of a new folder",
		Long: `Make DIR, or the working directory, the first replica of a new folder.
Its files stay as they are; episync keeps its own state in DIR/.episync.
On every other machine, use join instead.`,
		Example: `  episync init ~/notes
  episync init --name desktop --listen :21300`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.run(func(ctx context.Context, args []string) (report, error) {
			if err := a.enter(); err != nil {
				return nil, err
			}
			info, err := fsreplica.Init(ctx, absolute(a.base, optional(args)), opts, fsreplica.Options{Observe: a.observe})
			if err != nil {
				return nil, err
			}
			a.folder = resolved(info.Dir)
			return initReport{newIdentity(info)}, nil
		}),
	}
	memberFlags(c, &opts)
	return c
}

func memberFlags(c *cobra.Command, opts *fsreplica.InitOptions) {
	c.Flags().StringVar(&opts.Name, "name", "", "this member's `NAME` (default: the host name)")
	c.Flags().StringVar(&opts.Listen, "listen", "", "the UDP `[HOST]:PORT` to answer on (default: a free port in 21300-21499)")
}

// identity names a replica.
type identity struct {
	Name   string `json:"name"`
	ID     string `json:"id"`
	Folder string `json:"folder"`
	Dir    string `json:"dir"`
	RawDir []byte `json:"dir_base64,omitempty"`
	Listen string `json:"listen"`
}

func newIdentity(i fsreplica.Info) identity {
	return identity{i.Name, i.ID.String(), i.Folder.String(), i.Dir, rawUnlessUTF8(i.Dir), i.Listen}
}

type initReport struct{ identity }

func (r initReport) print(a *app) {
	a.sayf("%s is now a replica, named %s.", r.Dir, r.Name)
	if _, port, _ := net.SplitHostPort(r.Listen); port != "0" {
		a.sayf("Other machines will reach it on UDP port %s.", port)
	}
	a.sayf("To add another machine: %s", a.command("invite"))
}
