package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"episync/cmd"
)

// manualPages returns a page for each command, made from its help.
func manualPages(version string, date time.Time) (pages []file) {
	for _, c := range family(cmd.Root()) {
		pages = append(pages, file{name: pageName(c) + ".1", data: []byte(manualPage(c, version, date))})
	}
	return pages
}

// family returns c and the commands below it that help lists.
func family(c *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{c}
	for _, sub := range c.Commands() {
		if sub.IsAvailableCommand() {
			all = append(all, family(sub)...)
		}
	}
	return all
}

func pageName(c *cobra.Command) string { return strings.ReplaceAll(c.CommandPath(), " ", "-") }

func manualPage(c *cobra.Command, version string, date time.Time) string {
	var p page
	c.InitDefaultHelpFlag()
	p.request(`.TH %s 1 %s "episync %s" "episync manual"`, escape(strings.ToUpper(pageName(c))), date.Format(time.DateOnly), version)
	p.request(".nh\n.ad l\n.SH NAME")
	p.text(pageName(c) + " - " + c.Short)
	p.request(".SH SYNOPSIS")
	if c.Runnable() {
		p.text(c.UseLine())
		p.request(".br")
	}
	if c.HasAvailableSubCommands() {
		p.text(c.CommandPath() + " COMMAND [flags]")
	}
	p.request(".SH DESCRIPTION")
	p.prose(cmp.Or(c.Long, c.Short+"."))
	if c.HasAvailableSubCommands() {
		p.request(".SH COMMANDS")
		for _, sub := range family(c)[1:] {
			p.request(".TP\n.BR %s (1)", escape(pageName(sub)))
			p.text(sub.Short)
		}
	}
	p.options("OPTIONS", c.NonInheritedFlags())
	p.options("GLOBAL OPTIONS", c.InheritedFlags())
	if c.Example != "" {
		p.request(".SH EXAMPLES\n.nf")
		for line := range strings.SplitSeq(c.Example, "\n") {
			p.text(strings.TrimPrefix(line, "  "))
		}
		p.request(".fi")
	}
	if c.HasParent() {
		p.request(".SH SEE ALSO\n.BR %s (1)", escape(pageName(c.Parent())))
	}
	return p.String()
}

// A page is roff source, for the macros of man(7).
type page struct{ strings.Builder }

// escape keeps the characters that roff would obey, or would typeset so that they cannot be pasted.
var escape = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`, `"`, `\(dq`).Replace

func (p *page) request(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

func (p *page) text(line string) {
	if line == "" || line[0] == '.' {
		p.WriteString(`\&`)
	}
	p.WriteString(escape(line) + "\n")
}

// prose lets paragraphs flow, and keeps the layout of indented lines.
func (p *page) prose(help string) {
	for line := range strings.SplitSeq(strings.TrimSpace(help), "\n") {
		switch {
		case line == "":
			p.request(".PP")
		case line[0] == ' ':
			p.request(".nf")
			p.text(line)
			p.request(".fi")
		default:
			p.text(line)
		}
	}
}

func (p *page) options(title string, flags *pflag.FlagSet) {
	if !flags.HasAvailableFlags() {
		return
	}
	p.request(".SH %s", title)
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		names := "--" + f.Name
		if f.Shorthand != "" {
			names = "-" + f.Shorthand + ", " + names
		}
		value, usage := pflag.UnquoteUsage(f)
		if value != "" {
			value = ` \fI` + escape(value) + `\fR`
		}
		switch f.DefValue {
		case "", "false", "0", "0s", "[]":
		default:
			usage += " (default " + f.DefValue + ")"
		}
		p.request(".TP\n"+`\fB%s\fR%s`, escape(names), value)
		p.text(usage)
	})
}
