package cmd

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

// misuse describes a command line that could not be understood.
func misuse(c *cobra.Command, err error) error {
	if _, described := errors.AsType[*fsreplica.Error](err); described {
		return err
	}
	return usage(seeHelp(c), "%v", err)
}

func seeHelp(c *cobra.Command) string { return "see `" + c.CommandPath() + " --help`" }

func noUnknownCommand(c *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	hint := seeHelp(c)
	if near := c.SuggestionsFor(args[0]); len(near) > 0 {
		hint = "did you mean `" + c.CommandPath() + " " + near[0] + "`? Else " + hint
	}
	return usage(hint, "%s has no command %q", c.CommandPath(), args[0])
}

// asInUse accepts the arguments that the command's Use names: NAME, [NAME], NAME... or [NAME...].
// An empty one is refused, since it is usually an unset variable and would mean the whole folder.
func asInUse(c *cobra.Command, args []string) error {
	names := strings.Fields(c.Use)[1:]
	hint := "write `" + strings.Join(append([]string{c.CommandPath()}, names...), " ") + "`, or " + seeHelp(c)
	switch {
	case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
		return usage(hint, "%s is missing", strings.TrimSuffix(names[len(args)], "..."))
	case len(args) > len(names) && !strings.Contains(c.Use, "..."):
		return usage(hint, "unexpected argument %q", args[len(names)])
	case slices.Contains(args, ""):
		return usage(hint, "an argument is empty")
	}
	return nil
}

func optional(args []string) string {
	if len(args) == 0 {
		return ""
	}
	return args[0]
}

// duration is a flag that takes a positive time, days included.
type duration struct{ to *time.Duration }

func (duration) Type() string { return "duration" }

func (d duration) String() string {
	if *d.to == 0 {
		return ""
	}
	return terminal.Span(*d.to)
}

func (d duration) Set(text string) (err error) {
	*d.to, err = fsreplica.ParseDuration(text)
	if err == nil && *d.to == 0 {
		return usage("give a longer time, or leave the flag out", "%q is no time at all", text)
	}
	return err
}

// nameTheFlag keeps the hint of a value that was refused, and says which flag had it.
func nameTheFlag(_ *cobra.Command, err error) error {
	refused, ofValue := errors.AsType[*pflag.InvalidValueError](err)
	if cause, described := errors.AsType[*fsreplica.Error](err); described && ofValue {
		return usage(cause.Hint, "--%s: %s", refused.GetFlag().Name, cause.Message)
	}
	return err
}

// within bounds ctx by a --timeout, if one was given.
func within(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, timeout)
}
