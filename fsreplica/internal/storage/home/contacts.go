package home

import (
	"cmp"

	"episync/wire"
)

// Contact is what only this replica knows of a peer.
type Contact struct {
	Path    string `cbor:"1,keyasint,omitempty"` // if it is on this machine
	Address string `cbor:"2,keyasint,omitempty"` // where it was last found
	Last    int64  `cbor:"3,keyasint,omitempty"` // in Unix seconds
}

// Contacts remembers a Contact for each peer.
type Contacts struct {
	routes   *File[map[wire.Key]Contact]
	times    *File[map[wire.Key]int64] // apart, since they change too often to flush
	refusals *File[map[wire.Key]bool]
}

// Contacts opens the contacts.
func (h Home) Contacts() Contacts {
	return Contacts{NewFile[map[wire.Key]Contact](h, "routes", true), NewFile[map[wire.Key]int64](h, "contacts", false), NewFile[map[wire.Key]bool](h, "refusals", false)}
}

// Get returns a peer's Contact, which is blank if it has never been met.
func (c Contacts) Get(peer wire.Key) (contact Contact) {
	c.routes.Read(func(all map[wire.Key]Contact) { contact = all[peer] })
	c.times.Read(func(all map[wire.Key]int64) { contact.Last = all[peer] })
	return contact
}

// Note keeps the fields of news that are set. They are only hints, so a failure is passed over.
func (c Contacts) Note(peer wire.Key, news Contact) {
	if known := c.Get(peer); news.Path != "" && news.Path != known.Path || news.Address != "" && news.Address != known.Address {
		_ = c.routes.Change(func(all *map[wire.Key]Contact) {
			*all = with(*all, peer, Contact{Path: cmp.Or(news.Path, known.Path), Address: cmp.Or(news.Address, known.Address)})
		})
	}
	if news.Last != 0 {
		_ = c.times.Change(func(all *map[wire.Key]int64) { *all = with(*all, peer, news.Last) })
	}
}

// Refuses reports whether a peer said at the last try that this member has been removed.
func (c Contacts) Refuses(peer wire.Key) (refuses bool) {
	c.refusals.Read(func(all map[wire.Key]bool) { refuses = all[peer] })
	return refuses
}

// NoteRefusal keeps the answer for Refuses. If that fails, the next try brings it again.
func (c Contacts) NoteRefusal(peer wire.Key, refuses bool) {
	if c.Refuses(peer) != refuses {
		_ = c.refusals.Change(func(all *map[wire.Key]bool) { *all = with(*all, peer, refuses) })
	}
}

func with[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}
