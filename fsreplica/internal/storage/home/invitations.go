package home

import (
	"maps"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

// Invitation is one that this replica made.
type Invitation struct {
	Expires  int64       `cbor:"1,keyasint"`
	Newcomer wire.Key    `cbor:"2,keyasint"` // zero until it is used
	Name     item.Author `cbor:"3,keyasint,omitempty"`
	Synced   bool        `cbor:"4,keyasint,omitempty"` // the newcomer's first sync is over
	// Attended is set if a command waits for its use, and it is to end with that command.
	Attended bool `cbor:"5,keyasint,omitempty"`
}

// Used reports whether someone has been admitted by it.
func (i Invitation) Used() bool { return i.Newcomer != wire.Key{} }

// Open reports whether it would admit a newcomer now.
func (i Invitation) Open(now time.Time) bool { return !i.Used() && now.UnixNano() <= i.Expires }

// Joining reports whether its newcomer has yet to finish the first sync.
func (i Invitation) Joining() bool { return i.Used() && !i.Synced }

// InvitationID names an invitation without giving its secret away.
type InvitationID string

// IDOf returns the id of the invitation with this secret.
func IDOf(secret wire.Secret) InvitationID { return idOf(item.HashOf(secret[:])) }

func idOf(hash item.Hash) InvitationID { return InvitationID(hash.String()[:8]) }

// keptAfterExpiry lets a join that was cut short carry on.
const keptAfterExpiry = 30 * 24 * time.Hour

// Invitations files invitations under the hashes of their secrets.
type Invitations struct {
	file *File[map[item.Hash]Invitation]
}

// Invitations opens the invitations.
func (h Home) Invitations() Invitations {
	return Invitations{NewFile[map[item.Hash]Invitation](h, "invitations", true)}
}

// Get returns the invitation with this secret.
func (s Invitations) Get(secret wire.Secret) (i Invitation, ok bool) {
	s.file.Read(func(all map[item.Hash]Invitation) { i, ok = all[item.HashOf(secret[:])] })
	return i, ok
}

// Put adds or replaces an invitation, and drops those that are long past.
func (s Invitations) Put(secret wire.Secret, i Invitation, now time.Time) error {
	return s.file.Change(func(all *map[item.Hash]Invitation) {
		maps.DeleteFunc(*all, func(_ item.Hash, old Invitation) bool { return now.Sub(time.Unix(0, old.Expires)) > keptAfterExpiry })
		*all = with(*all, item.HashOf(secret[:]), i)
	})
}

// Open returns the invitations that would admit a newcomer now.
func (s Invitations) Open(now time.Time) map[InvitationID]Invitation {
	open := map[InvitationID]Invitation{}
	s.file.Read(func(all map[item.Hash]Invitation) {
		for hash, i := range all {
			if i.Open(now) {
				open[idOf(hash)] = i
			}
		}
	})
	return open
}

// Revoke drops the unused invitations that are chosen.
func (s Invitations) Revoke(chosen func(InvitationID, Invitation) bool) error {
	return s.file.Change(func(all *map[item.Hash]Invitation) {
		maps.DeleteFunc(*all, func(hash item.Hash, i Invitation) bool { return !i.Used() && chosen(idOf(hash), i) })
	})
}

// Synced notes that a member has finished a sync.
func (s Invitations) Synced(member wire.Key) error {
	return s.file.Change(func(all *map[item.Hash]Invitation) {
		for hash, i := range *all {
			i.Synced = i.Synced || i.Newcomer == member
			(*all)[hash] = i
		}
	})
}
