package cmd

import (
	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

// maxListed bounds a list of paths that the user did not ask for, unless -v is given.
const maxListed = 20

// sayf prints a result that needs nobody.
func (a *app) sayf(format string, args ...any) {
	if !a.quiet {
		a.Out.Linef(format, args...)
	}
}

// notef prints a diagnostic that needs nobody.
func (a *app) notef(format string, args ...any) {
	if !a.quiet {
		a.Err.Linef(format, args...)
	}
}

func (a *app) warn(message, hint string) { a.complain(terminal.Yellow, "warning:", message, hint) }

func (a *app) complain(colour terminal.Colour, label, message, hint string) {
	a.Err.Linef("%s %s", a.Err.Paint(colour, label), message)
	if hint != "" {
		a.hint(hint)
	}
}

func (a *app) hint(text string) {
	a.Err.Linef("%s %s", a.Err.Paint(terminal.Bold, "hint:"), a.local(text))
}

// printSome prints indented rows, leaving out the end of a long list. Under -q nothing is left
// out, since those rows are reported only once.
func (a *app) printSome(to *terminal.Stream, rows [][]string) {
	if more := len(rows) - maxListed; more > 1 && !a.verbose && !a.quiet {
		rows = append(rows[:maxListed:maxListed], []string{"and " + terminal.Number(more) + " more; -v lists all"})
	}
	to.Table("  ", rows)
}

func (a *app) printPaths(paths []pathField) {
	if !a.quiet {
		a.printSome(a.Out, list(paths, func(p pathField) []string { return []string{a.shown(p.Path)} }))
	}
}

// pendingPath is a path that a command could not deal with.
type pendingPath struct {
	pathField
	Reason string `json:"reason"`
	Code   string `json:"code"`
	isNew  bool
	onPeer bool
}

func newPending(p fsreplica.Pending) pendingPath {
	return pendingPath{newPath(p.Path), p.Reason, p.Code, p.New, false}
}

func (a *app) pendingRows(pending []pendingPath) [][]string {
	return list(pending, func(p pendingPath) []string {
		if !p.onPeer {
			p.Reason = a.local(p.Reason)
		}
		return []string{a.shown(p.Path) + ": " + p.Reason}
	})
}

// warnPending lists paths under a heading such as "2 paths left behind".
func (a *app) warnPending(what string, pending []pendingPath) {
	if len(pending) > 0 {
		a.warn(terminal.Count(len(pending), "path")+" "+what+":", "")
		a.printSome(a.Err, a.pendingRows(pending))
	}
}

func (a *app) heldHint() string {
	return "`" + a.command("sync", "--confirm-deletes") + "` spreads them; `" + a.command("restore", a.argument(".")) + "` puts the files back"
}
