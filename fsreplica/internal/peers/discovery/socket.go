package discovery

import (
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	maxPacketBytes = 9000
	hopLimit       = 255
)

var groups = []netip.AddrPort{
	netip.MustParseAddrPort("224.0.0.251:5353"),
	netip.MustParseAddrPort("[ff02::fb]:5353"),
}

// socket is the mDNS port of one address family, shared with other programs.
type socket struct {
	*net.UDPConn
	group   netip.AddrPort
	options interface {
		JoinGroup(*net.Interface, net.Addr) error
		SetMulticastInterface(*net.Interface) error
		SetMulticastLoopback(bool) error
	}
}

// openSocket joins group on each of the links, of which there is at least one.
// An option that cannot be set costs some reach, so it is no error.
func openSocket(group netip.AddrPort, links []link) (*socket, error) {
	network, addr := "udp6", net.UDPAddrFromAddrPort(group)
	if group.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenMulticastUDP(network, &links[0].Interface, addr)
	if err != nil {
		if len(links) > 1 {
			return openSocket(group, links[1:])
		}
		return nil, err
	}
	s := &socket{UDPConn: conn, group: group}
	if group.Addr().Is4() {
		options := ipv4.NewPacketConn(conn)
		_ = options.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true)
		_ = options.SetMulticastTTL(hopLimit)
		s.options = options
	} else {
		options := ipv6.NewPacketConn(conn)
		_ = options.SetControlMessage(ipv6.FlagInterface|ipv6.FlagDst, true)
		_ = options.SetMulticastHopLimit(hopLimit)
		s.options = options
	}
	_ = s.options.SetMulticastLoopback(true) // members may share a machine
	for _, l := range links[1:] {
		_ = s.options.JoinGroup(&l.Interface, addr)
	}
	return s, nil
}

// send is for one goroutine. A packet that cannot go is as good as lost.
func (s *socket) send(l link, packet []byte) {
	if l.carries(s.group) && s.options.SetMulticastInterface(&l.Interface) == nil {
		_, _ = s.WriteToUDPAddrPort(packet, s.group)
	}
}

// arrival reads a packet's control data: the interface's index, or 0, and
// whether the packet was sent to us alone, and so perhaps from beyond the link.
func (s *socket) arrival(control []byte) (index int, unicast bool) {
	var to net.IP
	if s.group.Addr().Is4() {
		var m ipv4.ControlMessage
		_ = m.Parse(control)
		index, to = m.IfIndex, m.Dst
	} else {
		var m ipv6.ControlMessage
		_ = m.Parse(control)
		index, to = m.IfIndex, m.Dst
	}
	return index, to != nil && !to.IsMulticast()
}
