package cmd

import (
	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

// observe shows the events of any command but serve. They go to stderr, as they are not results.
func (a *app) observe(e fsreplica.Event) {
	switch e.Kind {
	case fsreplica.Progressed:
		if !a.quiet {
			a.Show(terminal.Progress(e.Progress))
		}
	case fsreplica.Warned:
		a.warn(a.describe(e), e.Hint)
	case fsreplica.Conflicted:
		a.warn(a.describe(e), "both sides are kept; see `"+a.command("conflicts")+"`")
	case fsreplica.Noted, fsreplica.Joined, fsreplica.Merged:
		a.notef("%s", a.describe(e))
	case fsreplica.Invited:
	default:
		if a.verbose && !toldAsOne(e) {
			a.notef("%s", a.describe(e))
		}
	}
}

// observeSync leaves conflicts to the result, which reports each only once.
func (a *app) observeSync(e fsreplica.Event) {
	if e.Kind != fsreplica.Conflicted {
		a.observe(e)
	}
}

// toldAsOne reports whether the event is the first half of a move, which the second half tells in full.
func toldAsOne(e fsreplica.Event) bool { return e.Kind == fsreplica.Removed && e.Text == "moved" }

func (a *app) describe(e fsreplica.Event) string {
	path := a.shown(e.Path)
	switch e.Kind {
	case fsreplica.Invited:
		return "made an invitation"
	case fsreplica.Listening:
		return "listening on " + e.Text
	case fsreplica.Joined:
		return e.Peer + " joined"
	case fsreplica.Connected:
		return "connected to " + e.Peer + " at " + e.Text
	case fsreplica.Lost:
		return "lost " + e.Peer + ": " + e.Text
	case fsreplica.Synced:
		return "synced with " + e.Peer + ": " + e.Text
	case fsreplica.Changed:
		return e.Text + " here: " + path
	case fsreplica.Installed, fsreplica.Removed, fsreplica.Sent:
		if e.From != "" {
			path = a.shown(e.From) + " -> " + path
		}
		switch {
		case e.Kind == fsreplica.Sent:
			return e.Text + " on " + e.Peer + ": " + path
		case e.Peer != "":
			return "from " + e.Peer + ", " + e.Text + ": " + path
		}
		return e.Text + ": " + path
	case fsreplica.Merged:
		return "merged " + path
	case fsreplica.Conflicted:
		return "conflict in " + path
	}
	if e.Path != "" {
		return path + ": " + e.Text
	}
	return e.Text
}
