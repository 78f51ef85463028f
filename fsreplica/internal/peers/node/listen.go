package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"syscall"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/roster"
	"episync/wire"
)

// maxStrangers bounds the connections that have yet to show a card.
const maxStrangers = 128

// Listen answers peers at the configured address until the node closes, and returns what it bound.
func (n *Node) Listen() (address string, err error) {
	listen := n.Replica.Settings().Listen
	listener, err := n.Replica.Edges.Network.Listen(listen, n.Replica.Group.Identity)
	if errors.Is(err, syscall.EADDRINUSE) {
		return "", problem.New(problem.Failed, "stop the program that has that UDP port, or change `listen` in "+n.Replica.Home.Config(), "listen on %s: the port is in use", listen)
	} else if err != nil {
		return "", problem.New(problem.Failed, "change `listen` in "+n.Replica.Home.Config(), "listen on %s: %v", listen, err)
	}
	_, digits, _ := net.SplitHostPort(listener.Addr())
	port, _ := strconv.ParseUint(digits, 10, 16)
	n.port.Store(uint32(port))
	n.Go(func(ctx context.Context) { n.accept(ctx, listener, n.Links.admit) })
	return listener.Addr(), nil
}

// accept hands each member that connects to serve. When ctx ends it closes the listener, and waits.
func (n *Node) accept(ctx context.Context, listener wire.Listener, serve func(context.Context, *exchange.Link)) {
	var conns sync.WaitGroup
	defer conns.Wait()
	defer listener.Close()
	var mu sync.Mutex
	var strangers []wire.Conn
	for {
		conn, err := listener.Accept(ctx)
		if err != nil {
			return
		}
		mu.Lock()
		// The oldest gives way, so that those who never speak cannot keep a member out.
		if strangers = append(strangers, conn); len(strangers) > maxStrangers {
			strangers[0].Close()
			strangers = strangers[1:]
		}
		mu.Unlock()
		conns.Go(func() {
			defer conn.Close()
			link := n.greeter.Receive(ctx, conn)
			mu.Lock()
			strangers = slices.DeleteFunc(strangers, func(c wire.Conn) bool { return c == conn })
			mu.Unlock()
			if link != nil {
				serve(ctx, link)
			}
		})
	}
}

// Port returns the port that the node listens on, or would.
func (n *Node) Port() int {
	if n.Serving() {
		return int(n.port.Load())
	}
	_, digits, _ := net.SplitHostPort(n.Replica.Settings().Listen)
	port, _ := strconv.Atoi(digits)
	return port
}

// OnLoopback reports whether the replica is set to be reached from this machine only.
func (n *Node) OnLoopback() bool {
	host, _, _ := net.SplitHostPort(n.Replica.Settings().Listen)
	return isLoopback(host)
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return host == "localhost" || ip.IsLoopback()
}

// Discovers reports whether the replica uses mDNS.
func (n *Node) Discovers() bool { return n.Replica.Settings().Gossip.Discovery && !n.OnLoopback() }

// Addresses returns where peers can reach this replica when it serves.
func (n *Node) Addresses() (addresses []string) {
	host, _, _ := net.SplitHostPort(n.Replica.Settings().Listen)
	if n.Port() == 0 {
		return nil
	}
	hosts := []string{host}
	if ip, _ := netip.ParseAddr(host); host == "" || ip.IsUnspecified() {
		hosts = interfaceHosts(ip.Is4())
	}
	for _, host := range hosts {
		addresses = append(addresses, net.JoinHostPort(host, strconv.Itoa(n.Port())))
	}
	return addresses
}

// InterfaceIPs lists the addresses at which other machines may reach this one, in order.
func InterfaceIPs() (ips []netip.Addr) {
	all, _ := net.InterfaceAddrs()
	for _, a := range all {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
			ips = append(ips, prefix.Addr())
		}
	}
	slices.SortFunc(ips, netip.Addr.Compare)
	return ips
}

// interfaceHosts lists this machine's addresses, IPv4 first, or loopback if it has no other.
func interfaceHosts(only4 bool) (hosts []string) {
	ips := slices.DeleteFunc(InterfaceIPs(), func(ip netip.Addr) bool { return only4 && !ip.Is4() })
	if len(ips) == 0 {
		return []string{"127.0.0.1"}
	}
	for _, ip := range ips[:min(len(ips), roster.MaxAddresses/2)] {
		hosts = append(hosts, ip.String())
	}
	return hosts
}

// Advertise puts this replica's addresses into the roster, if they are not there.
func (n *Node) Advertise(ctx context.Context) error {
	if addresses := n.Addresses(); addresses != nil {
		return n.Replica.Group.Set(ctx, roster.Advertised(n.Replica.Group.Key, addresses))
	}
	return nil
}

// Readvertise is Advertise for a replica that is not serving now, but has been.
func (n *Node) Readvertise(ctx context.Context) error {
	group := n.Replica.Group
	if has, err := group.Has(roster.Advertised(group.Key, nil).Path); !has {
		return err
	}
	return n.Advertise(ctx)
}
