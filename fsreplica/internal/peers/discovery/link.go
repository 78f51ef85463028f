package discovery

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
)

// link is an interface that can carry multicast to other machines.
type link struct {
	net.Interface
	prefixes []netip.Prefix // our addresses on it, IPv4 first
}

func listLinks() (links []link) {
	interfaces, _ := net.Interfaces()
	for _, ifi := range interfaces {
		const want = net.FlagUp | net.FlagRunning | net.FlagMulticast
		if ifi.Flags&(want|net.FlagLoopback|net.FlagPointToPoint) != want {
			continue
		}
		l := link{Interface: ifi}
		addrs, _ := ifi.Addrs()
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				l.prefixes = append(l.prefixes, prefix)
			}
		}
		slices.SortFunc(l.prefixes, func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) })
		if len(l.prefixes) > 0 {
			links = append(links, l)
		}
	}
	return links
}

// fingerprint changes whenever listLinks would. It asks the kernel twice, where
// listLinks asks for every address again with each interface.
func fingerprint() string {
	interfaces, _ := net.Interfaces()
	addrs, _ := net.InterfaceAddrs()
	return fmt.Sprint(interfaces, addrs)
}

func (l link) addrs() (addrs []netip.Addr) {
	for _, p := range l.prefixes {
		addrs = append(addrs, p.Addr())
	}
	return addrs
}

// carries reports whether we have an address of group's family on l.
func (l link) carries(group netip.AddrPort) bool {
	return slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Addr().Is4() == group.Addr().Is4() })
}

// received reports whether a packet came in on l. Windows gives no interface
// index, and there the sender's address must tell.
func (l link) received(index int, from netip.Addr) bool {
	switch {
	case index != 0:
		return index == l.Index
	case from.Zone() != "":
		return from.Zone() == l.Name
	}
	return slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Contains(from) })
}
