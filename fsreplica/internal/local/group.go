package local

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// ErrBadInvitation reports a secret that admits nobody.
var ErrBadInvitation = errors.New("the invitation is unknown, expired or used")

// Group is a replica's place among the members.
type Group struct {
	Identity    wire.Identity
	Key         wire.Key
	Contacts    home.Contacts
	Invitations home.Invitations
	// Attended has the ids of the invitations that commands are waiting on in this process.
	Attended sync.Map
	// Changed rings when the roster or an invitation does.
	Changed parallel.Bell

	replica  *Replica
	instance wire.Instance
	self     atomic.Pointer[home.Member]
	roster   atomic.Pointer[roster.Roster]

	// The rest belongs to the turn.
	copy     *home.File[roster.Entries]
	entries  roster.Entries
	revision uint64
}

func newGroup(r *Replica, self home.Member) *Group {
	g := &Group{replica: r, Identity: self.Identity(), Contacts: r.Home.Contacts(), Invitations: r.Home.Invitations(), copy: RosterCopy(r.Home)}
	g.Key = g.Identity.Key()
	g.self.Store(&self)
	g.roster.Store(&roster.Roster{})
	return g
}

// RosterCopy returns the file that keeps the roster outside the catalog.
func RosterCopy(h home.Home) *home.File[roster.Entries] {
	return home.NewFile[roster.Entries](h, "roster", true)
}

// Self returns who this replica is.
func (g *Group) Self() home.Member { return *g.self.Load() }

// Card returns what this replica says of itself.
func (g *Group) Card() wire.Card {
	self := g.Self()
	return wire.Card{Folder: self.Folder, Chain: self.Chain, Name: string(self.Name), Instance: g.instance}
}

// Roster returns the roster as of the last turn.
func (g *Group) Roster() *roster.Roster { return g.roster.Load() }

// Peers returns the other members.
func (g *Group) Peers() []roster.Member { return g.Roster().Others(g.Key) }

// load reads the roster if it has changed. The copy stands in for keys that the catalog lacks.
func (g *Group) load() error {
	var entries roster.Entries
	err := g.replica.catalog.View(func(tx *catalog.Tx) error {
		if g.entries != nil && g.revision == tx.Meta().Roster {
			return nil
		}
		entries, g.revision = roster.Entries{}, tx.Meta().Roster
		g.copy.Read(func(copied roster.Entries) { maps.Copy(entries, copied) })
		for row := range tx.Roster() {
			var values [][]byte
			for _, v := range row.Item.Ranked() {
				values = append(values, []byte(v.Target))
			}
			if values != nil {
				entries[row.Path] = values
			}
		}
		return nil
	})
	if err != nil || entries == nil {
		return err
	}
	g.entries = entries
	next := g.Roster().Next(g.Self().Folder, entries)
	if next.AllowsUnits() != g.Roster().AllowsUnits() || !slices.Equal(next.Outdated(), g.Roster().Outdated()) {
		g.replica.Scanner.owesAll = true // what is a unit, and what is a stray log, has changed
	}
	g.roster.Store(next)
	g.Changed.Ring()
	_ = g.copy.Change(func(copied *roster.Entries) { *copied = entries }) // tried again at the next opening
	return nil
}

// enrol makes sure that the catalog lists this member under a name of its own, and has all that the
// copy has. It runs in a turn.
func (g *Group) enrol() error {
	self := g.Self()
	if g.replica.stale.Err() != nil {
		return nil // the key on disk may no longer be ours
	}
	// Members admitted apart can share a name. The one with the lowest key keeps it.
	if twins := g.Roster().Named(string(self.Name)); slices.ContainsFunc(twins, func(m roster.Member) bool { return slices.Compare(m.Key[:], g.Key[:]) < 0 }) {
		self.Name = roster.Suffixed(self.Name, g.Key.String()[:4])
		if err := g.replica.Home.SetMember(self); err != nil {
			return err
		}
		g.self.Store(&self)
	}
	err := g.replica.catalog.Update(func(tx *catalog.Tx) error {
		author := g.replica.author()
		for _, own := range []roster.Entry{roster.Admission(g.Key, self.Name, self.Chain), roster.Ability(g.Key, wire.Version)} {
			author.Set(tx, own.Path, own.Value)
		}
		for _, path := range slices.Sorted(maps.Keys(g.entries)) {
			if !tx.Get(path).Item.Lives() && len(g.entries[path]) > 0 {
				author.Set(tx, path, g.entries[path][0])
			}
		}
		return nil
	})
	return errors.Join(err, g.load())
}

// Set makes an update of a roster entry, unless the roster has it already.
func (g *Group) Set(ctx context.Context, e roster.Entry) error {
	defer g.replica.Moved.Ring()
	return g.replica.update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		author.Set(tx, e.Path, e.Value)
		return nil
	})
}

// Has reports whether the catalog has a roster entry at path.
func (g *Group) Has(path item.Path) (has bool, err error) {
	err = g.replica.view(func(tx *catalog.Tx) { has = tx.Get(path).Item.Lives() })
	return has, err
}

// Abandoned reports whether an invitation was to end with a command that has ended.
func (g *Group) Abandoned(id home.InvitationID, i home.Invitation) bool {
	_, waiting := g.Attended.Load(id)
	return i.Attended && !waiting
}

// Revoke drops the unused invitations that are chosen. It takes a turn, so that none is being spent.
func (g *Group) Revoke(ctx context.Context, chosen func(home.InvitationID, home.Invitation) bool) error {
	defer g.Changed.Ring()
	return g.replica.inTurn(ctx, func() error { return g.Invitations.Revoke(chosen) })
}

// Admit spends an invitation on a newcomer that speaks this version of the protocol, and returns its
// card. The same newcomer may ask again.
func (g *Group) Admit(ctx context.Context, secret wire.Secret, key wire.Key, name item.Author, version uint) (card wire.Card, err error) {
	if _, known := g.Invitations.Get(secret); !known {
		return card, ErrBadInvitation // a stranger takes no turn
	}
	r, self := g.replica, g.Self()
	defer r.Moved.Ring()
	err = r.update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		invitation, _ := g.Invitations.Get(secret)
		chain := append(slices.Clone(self.Chain), g.Identity.Admit(self.Folder, key))
		switch {
		case g.Roster().Removed(key, chain) || !name.Valid():
			return ErrBadInvitation
		case invitation.Newcomer == key:
		case !invitation.Open(r.Edges.Now()) || g.Abandoned(home.IDOf(secret), invitation):
			return ErrBadInvitation
		default:
			invitation.Newcomer, invitation.Name = key, g.Roster().Unique(name, key)
			if invitation.Name == self.Name {
				invitation.Name = roster.Suffixed(self.Name, "2")
			}
			if err := g.Invitations.Put(secret, invitation, r.Edges.Now()); err != nil {
				return err
			}
			r.Edges.Notify(event.Event{Kind: event.Joined, Peer: string(invitation.Name)})
		}
		card = wire.Card{Folder: self.Folder, Chain: chain, Name: string(invitation.Name), Closed: r.closedAtTop()}
		for _, e := range []roster.Entry{roster.Admission(key, invitation.Name, chain), roster.Ability(key, version)} {
			author.Set(tx, e.Path, e.Value)
		}
		return nil
	})
	return card, err
}

// Rekey gives a copied replica a key and a name of its own, admitted by the key that it shared.
// They are used from the next opening on, so it fails with ErrStale at best.
func (g *Group) Rekey(ctx context.Context) error {
	r := g.replica
	return r.inTurn(ctx, func() error {
		if r.stale.Err() != nil {
			return context.Cause(r.stale)
		}
		old := g.Self()
		self := home.Member{Folder: old.Folder}
		r.Edges.Fill(self.Seed[:])
		key := self.Identity().Key()
		self.Name = g.Roster().Unique(roster.Suffixed(old.Name, key.String()[:4]), key)
		self.Chain = append(slices.Clone(old.Chain), g.Identity.Admit(old.Folder, key))
		if err := r.Home.SetMember(self); err != nil {
			return err
		}
		r.Edges.Notify(event.Event{Kind: event.Noted, Text: fmt.Sprintf("%q is a copy of %s, and is now a member of its own: %s", r.Home.Folder(), old.Name, self.Name)})
		r.spoil(fmt.Errorf("it has a new key: %w", ErrStale))
		return context.Cause(r.stale)
	})
}
