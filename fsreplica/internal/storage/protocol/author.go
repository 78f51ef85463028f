// Package protocol replicates the catalog: updates, the check, tails, merges, out-of-bound copies,
// the sweep, and recovery from state that went back in time. It touches neither the working tree
// nor the network. Its callers take turns: no two of its operations that write run at once.
package protocol

import (
	"math/rand/v2"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/tombstone"
	"episync/vv"
)

// Author is a member as it makes updates.
type Author struct {
	Name    item.Author
	Members []tombstone.Site
	Policy  tombstone.Policy
	Now     func() time.Time
	Rand    *rand.Rand
}

// next takes the next sequence number, and an origin if there is none.
func (a Author) next(tx *catalog.Tx) vv.Dot {
	meta := tx.Meta()
	for meta.Origin == 0 {
		if origin := vv.Origin(a.Rand.Uint64()); meta.Known().Get(origin) == 0 {
			meta.Origin, meta.Published = origin, 0
		}
	}
	dot := vv.Dot{Origin: meta.Origin, Seq: meta.DBVV.Get(meta.Origin) + 1}
	meta.DBVV = meta.DBVV.With(dot)
	return dot
}

// Draft signs and stamps a version that describes something new on this disk.
func (a Author) Draft(v item.Version) item.Version {
	now := a.Now()
	v.Author, v.Stamp = a.Name, now.UnixNano()
	switch v.Kind {
	case item.File, item.Unit:
		v.Stamp = min(v.MTime, v.Stamp)
	case item.Deletion:
		v.Cert = a.Policy.Issue(now, a.Members, a.Rand)
	}
	return v
}

// Make issues an update that a rule has decided on, of a row that is being edited in tx.
func (a Author) Make(tx *catalog.Tx, row *reconcile.Row, u reconcile.Update) {
	v := u.Version
	if v.Author != "" && u.Restates && v.Kind.IsHashed() {
		v.Dot = a.next(tx) // it keeps its lineage, so that what was made from the first is known to follow it too
		row.Item, row.Aux = row.View().Update(v.Restated(), u.Replaces), item.Item{}
		return
	}
	if v.Author == "" {
		v = a.Draft(v)
	}
	for _, above := range u.Below {
		v.Stamp = min(v.Stamp, above.Stamp-1)
	}
	a.issue(tx, row, v, u.Replaces, u.Restates)
}

// Issue makes v an update of row, which is being edited in tx. An auxiliary copy becomes regular
// with it.
func (a Author) Issue(tx *catalog.Tx, row *reconcile.Row, v item.Version, replaces item.Replaces) {
	a.issue(tx, row, v, replaces, false)
}

func (a Author) issue(tx *catalog.Tx, row *reconcile.Row, v item.Version, replaces item.Replaces, restates bool) {
	view := row.View()
	v.Dot = a.next(tx)
	if v.Kind.IsHashed() {
		parents := slices.DeleteFunc(slices.Clone(view.Versions), func(old item.Version) bool { return !replaces(old) })
		// The side that a resolution keeps is its newest ancestor, so that a merge can tell choices apart.
		if i := slices.IndexFunc(parents, func(old item.Version) bool { return old.Content == v.Content }); i > 0 {
			parents[0], parents[i] = parents[i], parents[0]
		}
		v.Ancestors = item.Lineage(append([]item.Version{{Ancestors: v.Ancestors}}, parents...), tx.Meta().IsPublished)
		v.Ancestors = item.AfterDeletion(v, parents)
		if restates {
			v = v.Restated()
		}
	}
	row.Item, row.Aux = view.Update(v, replaces), item.Item{}
}

// Set gives a roster key a value, unless it has just that value already.
func (a Author) Set(tx *catalog.Tx, key item.Path, value []byte) {
	content := item.Content{Kind: item.Value, Hash: item.HashOf(value)}
	tx.Edit(key, func(row *reconcile.Row) {
		if len(row.Item.Ranked()) != 1 || !row.Item.Holds(content) {
			a.Issue(tx, row, a.Draft(item.Version{Content: content, Target: string(value)}), item.Everything)
		}
	})
}
