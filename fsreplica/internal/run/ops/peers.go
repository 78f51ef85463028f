package ops

import (
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/rules/roster"
	"episync/vv"
)

// Peers describes the other members.
func Peers(_ context.Context, c Call, _ None) ([]api.Peer, error) {
	state, err := c.State()
	return describePeers(c, state.DBVV), err
}

func describePeers(c Call, dbvv vv.Vector) (peers []api.Peer) {
	connected := c.Links.Connected()
	for _, m := range c.Group.Peers() {
		contact, row := c.Group.Contacts.Get(m.Key), c.Table.Row(m.Key)
		peer := api.Peer{Name: string(m.Name), ID: m.Key, Addresses: c.AddressesOf(m.Key), Behind: row.Seen.Behind(dbvv), OnDemand: row.OnDemand}
		if contact.Path != "" {
			peer.Addresses = slices.Insert(peer.Addresses, 0, contact.Path)
		}
		if connected[m.Key] != nil {
			peer.LastContact = c.Now()
		} else if contact.Last != 0 {
			peer.LastContact = time.Unix(contact.Last, 0)
		}
		peers = append(peers, peer)
	}
	return peers
}

// RemovePeer expels a member.
func RemovePeer(ctx context.Context, c Call, name string) (None, error) {
	member, err := c.Member(name)
	if err != nil {
		return false, err
	}
	err = c.Group.Set(ctx, c.Group.Roster().Removal(member.Key))
	if link := c.Links.Connected()[member.Key]; link != nil && err == nil {
		link.Close()
	}
	return true, err
}

// Address is where a member can be reached.
type Address struct{ Name, Address string }

// SetAddress gives a member an address by hand.
func SetAddress(ctx context.Context, c Call, a Address) (None, error) {
	member, err := c.Member(a.Name)
	if err == nil {
		err = roster.CheckAddress(a.Address)
	}
	if err != nil {
		return false, err
	}
	return true, c.Group.Set(ctx, roster.Given(member.Key, a.Address))
}
