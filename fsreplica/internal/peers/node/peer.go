package node

import (
	"cmp"
	"net"
	"os"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// Peer is someone to reach: a member, or whoever is at an address or a path.
type Peer struct {
	Name    string
	Key     wire.Key // zero if it is not known
	Address string
	Host    string // whose port is one that a member is known to use
	Path    string
	// Expected spares the local network a search for a member that is thought to be where it was.
	Expected bool
}

// Members returns every other member.
func (n *Node) Members() (peers []Peer) {
	for _, m := range n.Replica.Group.Peers() {
		peers = append(peers, Peer{Name: string(m.Name), Key: m.Key})
	}
	return peers
}

// Member returns the other member with this name or id.
func (n *Node) Member(name string) (roster.Member, error) {
	const hint = "`episync peers` lists the other members"
	switch named := n.Replica.Group.Roster().Named(name); {
	case len(named) == 0:
		return roster.Member{}, problem.New(problem.Usage, hint, "no member is named %q", name)
	case len(named) > 1:
		return roster.Member{}, problem.New(problem.Usage, "give its id instead, from `episync peers --json`", "%d members are named %q", len(named), name)
	case named[0].Key == n.Replica.Group.Key:
		return roster.Member{}, problem.New(problem.Usage, hint, "%q is this very replica", name)
	default:
		return named[0], nil
	}
}

// Resolve reads PEER arguments, with paths relative to base. With none it returns every member.
func (n *Node) Resolve(base string, words []string) (peers []Peer, err error) {
	if len(words) == 0 {
		return n.Members(), nil
	}
	for _, word := range words {
		peer, err := n.resolve(base, word)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(peers, peer) {
			peers = append(peers, peer)
		}
	}
	return peers, nil
}

func (n *Node) resolve(base, word string) (Peer, error) {
	h := home.Of(home.Resolve(base, word))
	member, notMember := n.Member(word)
	switch {
	case notMember == nil:
		return Peer{Name: string(member.Name), Key: member.Key}, nil
	case word != "" && h.Exists():
	case len(n.Replica.Group.Roster().Named(word)) > 0:
		return Peer{}, notMember
	case roster.CheckAddress(word) == nil:
		return Peer{Name: word, Address: word}, nil
	case n.atHost(word) != nil && !exists(h.Folder()):
		return Peer{Name: word, Host: word}, nil
	case strings.ContainsAny(word, `/\.`):
		return Peer{}, problem.New(problem.Usage, "if it is on a disk that is not mounted, mount it; to make it a member, run `episync join`", "%q is not a replica", h.Folder())
	default:
		return Peer{}, problem.New(problem.Usage, "a PEER is a name from `episync peers`, a HOST:PORT or the path of a replica", "no member is named %q", word)
	}
	if home.Encloses(h.Folder(), n.Replica.Home.Folder()) || home.Encloses(n.Replica.Home.Folder(), h.Folder()) {
		return Peer{}, problem.New(problem.Usage, "name a replica outside this folder", "%q is this folder, or one holds the other", h.Folder())
	}
	other, err := h.Member()
	if err == nil && other.Folder != n.Replica.Group.Self().Folder {
		err = problem.New(problem.Unreachable, "check the path; `episync peers` lists the members", "%q is a replica of another folder", h.Folder())
	}
	return Peer{Name: cmp.Or(string(other.Name), word), Path: h.Folder()}, err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// atHost returns the addresses of a host that was named without a port: those that members are known to
// have there, or else all their ports. A word without a dot is a host only if a member is known at it.
func (n *Node) atHost(word string) (addresses []string) {
	host, bare := roster.BareHost(word)
	var guesses []string
	for _, member := range n.Replica.Group.Peers() {
		for _, address := range n.AddressesOf(member.Key) {
			known, port, _ := net.SplitHostPort(address)
			if guesses = append(guesses, net.JoinHostPort(host, port)); strings.EqualFold(known, host) {
				addresses = append(addresses, address)
			}
		}
	}
	if addresses == nil && bare && (strings.ContainsAny(host, ".:") || host == "localhost") {
		return guesses
	}
	return addresses
}

// WithPort returns address, with the port that a member is known to use if it has none.
func (n *Node) WithPort(address string, member wire.Key) string {
	known := n.AddressesOf(member)
	if member == n.Replica.Group.Key {
		known = n.Addresses()
	}
	host, bare := roster.BareHost(address)
	if !bare || known == nil {
		return address
	}
	_, port, _ := net.SplitHostPort(known[0])
	return net.JoinHostPort(host, port)
}

// localPath returns where a member is on this machine, if it is there now.
func (n *Node) localPath(key wire.Key) string {
	path := n.Replica.Group.Contacts.Get(key).Path
	if path == "" || home.Encloses(path, n.Replica.Home.Folder()) || home.Encloses(n.Replica.Home.Folder(), path) {
		return ""
	}
	if member, err := home.Of(path).Member(); err != nil || member.Identity().Key() != key {
		return ""
	}
	return path
}

// AddressesOf lists where a member may be on the network, the likeliest first.
func (n *Node) AddressesOf(key wire.Key) (addresses []string) {
	member, _ := n.Replica.Group.Roster().Get(key)
	for _, address := range slices.Concat(n.Links.discovered(key), member.Addresses, []string{n.Replica.Group.Contacts.Get(key).Address}) {
		if address != "" && !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// IsLocal reports whether peer is on this machine now.
func (n *Node) IsLocal(peer Peer) bool { return peer.Path != "" || n.localPath(peer.Key) != "" }
