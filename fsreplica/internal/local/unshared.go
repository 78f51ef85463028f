package local

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
	"episync/wire"
)

// These go by the time table, which can only understate what a member stores.

// Unshared lists the files whose state on this disk no other member is known to store: edits, and deletions.
func (s Survey) Unshared() (paths []item.Path, err error) {
	var stored vv.Vector
	for _, peer := range s.r.Group.Peers() {
		stored = stored.Join(s.r.Table.Row(peer.Key).Stored)
	}
	self := s.r.Group.Self().Name
	err = s.r.view(func(tx *catalog.Tx) {
		for row := range protocol.Tail(tx, stored) {
			unshared := func(v item.Version) bool {
				switch {
				case stored.Covers(v.Dot) || v.Kind == item.Directory || v.Was == item.Directory:
					return false
				case v.Kind == item.Deletion:
					return v.Author == self
				}
				return row.Record.Exists() || len(row.Copies) > 0
			}
			if !row.Path.IsRoster() && slices.ContainsFunc(row.Item.Versions, unshared) {
				paths = append(paths, row.Path)
			}
		}
	})
	slices.Sort(paths)
	return paths, err
}

// MayHoldAlone reports whether a peer has heard of an update that no other member is known to store.
// The caller has written this member's row.
func (s Survey) MayHoldAlone(peer wire.Key) bool {
	stored := s.r.Table.Row(s.r.Group.Key).Stored
	for _, other := range s.r.Group.Roster().Others(peer) {
		stored = stored.Join(s.r.Table.Row(other.Key).Stored)
	}
	return !stored.Includes(s.r.Table.Row(peer).Seen)
}
