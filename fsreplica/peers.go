package fsreplica

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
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
	// Stored is set if it is known to store all that is here, and not only to have heard of it.
	Stored   bool
	OnDemand bool
	Outdated bool // its episync is not known to keep repositories and databases whole
}

// Peers describes the other members.
func (r *Replica) Peers(ctx context.Context) ([]Peer, error) { return peersOp.run(ctx, r, false) }

var peersOp = define("peers", func(ctx context.Context, c call, _ none) ([]Peer, error) {
	askConnected(ctx, c.node)
	state, err := c.replica.State()
	return describePeers(c.node, state.DBVV), err
})

// askPatience is how long a description waits for the peers that are connected.
const askPatience = time.Second

// askConnected has each connected peer say what it stores by now, unless that is known to be everything.
func askConnected(ctx context.Context, n *node.Node) {
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	state, _ := n.Replica.State()
	var asking sync.WaitGroup
	defer asking.Wait()
	for key, link := range n.Links.Connected() {
		if !n.Replica.Table.Row(key).Stored.Includes(state.DBVV) {
			asking.Go(func() { _ = link.SwapTables(ctx) }) // or else it is described as it was last heard of
		}
	}
}

func removedBy(r *local.Replica) (names []string) {
	for _, m := range r.Group.Peers() {
		if r.Group.Contacts.Refuses(m.Key) {
			names = append(names, string(m.Name))
		}
	}
	if self := r.Group.Self(); names == nil && r.Group.Roster().Removed(r.Group.Key, self.Chain) {
		return []string{string(self.Name)}
	}
	return names
}

func describePeers(n *node.Node, dbvv vv.Vector) []Peer {
	r, connected := n.Replica, n.Links.Connected()
	return convert(r.Group.Peers(), func(m roster.Member) Peer {
		contact, row := r.Group.Contacts.Get(m.Key), r.Table.Row(m.Key)
		peer := Peer{Name: string(m.Name), ID: m.Key, Addresses: n.AddressesOf(m.Key), Behind: row.Seen.Behind(dbvv), OnDemand: row.OnDemand, Outdated: m.Outdated}
		peer.Stored = row.Stored.Includes(dbvv)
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
	askConnected(ctx, c.node)
	if err := c.replica.WriteRow(ctx); err != nil {
		return false, err
	}
	alone := c.replica.Survey.MayHoldAlone(member.Key)
	if err = group.Set(ctx, group.Roster().Removal(member.Key)); alone && err == nil {
		c.tell(event.Event{
			Kind: event.Warned, Text: fmt.Sprintf("%s may hold the only copy of some files: no other member is known to store all that it had", member.Name),
			Hint: "do not wipe its disk; to bring them in, run `episync leave --force` there, and have it join with a new invitation",
		})
	}
	if link := c.node.Links.Connected()[member.Key]; link != nil && err == nil {
		link.Close()
	}
	return true, err
})

type addressing struct{ Name, Address string }

// SetAddress says where a member can be reached. A host alone gets the member's known port.
func (r *Replica) SetAddress(ctx context.Context, name, address string) error {
	_, err := setAddressOp.run(ctx, r, addressing{name, address})
	return err
}

var setAddressOp = define("set address", func(ctx context.Context, c call, a addressing) (none, error) {
	member, err := c.node.Member(a.Name)
	if err == nil {
		a.Address = c.node.WithPort(a.Address, member.Key)
		err = roster.CheckAddress(a.Address)
	}
	if err != nil {
		return false, err
	}
	return true, c.replica.Group.Set(ctx, roster.Given(member.Key, a.Address))
})
