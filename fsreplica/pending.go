package fsreplica

import (
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/home"
)

// Pending is a path left behind.
type Pending struct {
	Path   string
	Reason string // a sentence, for people
	Code   string // the same for programs; docs/commands.md lists the codes
	New    bool   // no sync has reported it before
}

func pendingOf(left reconcile.Left) Pending {
	return Pending{Path: shown(left.Path), Reason: left.Reason.String(), Code: string(left.Reason.Code)}
}

// markNew sets New on the paths that the topic has not had before.
func markNew(told home.Told, topic home.Topic, list []Pending) {
	for i, news := range told.Tell(topic, convert(list, func(p Pending) string { return p.Path })) {
		list[i].New = news
	}
}
