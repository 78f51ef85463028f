package fsreplica

import (
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/roster"
	"episync/vv"
	"episync/wire"
)

// Peer is another member.
type Peer struct {
	Name        string
	ID          wire.Key
	Addresses   []string // HOST:PORT, or a local path
	LastContact time.Time
	Behind      uint64 // how many of the updates that are here it is not known to have
	OnDemand    bool
	Outdated    bool // its episync is not known to keep repositories and databases whole
}

// Peers describes the other members.
func (r *Replica) Peers(ctx context.Context) ([]Peer, error) { return peersOp.run(ctx, r, false) }

var peersOp = define("peers", func(_ context.Context, c call, _ none) ([]Peer, error) {
	state, err := c.replica.State()
	return describePeers(c.node, state.DBVV), err
})

func describePeers(n *node.Node, dbvv vv.Vector) []Peer {
	r, connected := n.Replica, n.Links.Connected()
	return convert(r.Group.Peers(), func(m roster.Member) Peer {
		contact, row := r.Group.Contacts.Get(m.Key), r.Table.Row(m.Key)
		peer := Peer{Name: string(m.Name), ID: m.Key, Addresses: n.AddressesOf(m.Key), Behind: row.Seen.Behind(dbvv), OnDemand: row.OnDemand, Outdated: m.Outdated}
		if contact.Path != "" {
			peer.Addresses = slices.Insert(peer.Addresses, 0, contact.Path)
		}
		if connected[m.Key] != nil {
			peer.LastContact = r.Edges.Now()
		} else if contact.Last != 0 {
			peer.LastContact = time.Unix(contact.Last, 0)
		}
		return peer
	})
}

// RemovePeer expels a member, for good.
func (r *Replica) RemovePeer(ctx context.Context, name string) error {
	_, err := removePeerOp.run(ctx, r, name)
	return err
}

var removePeerOp = define("remove peer", func(ctx context.Context, c call, name string) (none, error) {
	member, err := c.node.Member(name)
	if err != nil {
		return false, err
	}
	group := c.replica.Group
	err = group.Set(ctx, group.Roster().Removal(member.Key))
	if link := c.node.Links.Connected()[member.Key]; link != nil && err == nil {
		link.Close()
	}
	return true, err
})

type addressing struct{ Name, Address string }

// SetAddress says where a member can be reached.
func (r *Replica) SetAddress(ctx context.Context, name, address string) error {
	_, err := setAddressOp.run(ctx, r, addressing{name, address})
	return err
}

var setAddressOp = define("set address", func(ctx context.Context, c call, a addressing) (none, error) {
	member, err := c.node.Member(a.Name)
	if err == nil {
		err = roster.CheckAddress(a.Address)
	}
	if err != nil {
		return false, err
	}
	return true, c.replica.Group.Set(ctx, roster.Given(member.Key, a.Address))
})
