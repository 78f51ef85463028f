package group

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"episync/test/internal/rig"
)

func inEachFamily(t *testing.T, test func(t *testing.T, l *lan)) {
	begin(t)
	for _, f := range families {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			test(t, newLAN(t, f))
		})
	}
}

func TestPathWithASmallMTU(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *lan) {
		a, b := l.host("ann"), l.host("bob")
		// The switch drops what is larger and tells nobody, as many tunnels do.
		l.ip("link set port1 mtu 1280")
		b.ip("link set eth0 mtu 1280")
		a.Init().Write("f", noise(1, 2<<20))
		b.Write("g", noise(2, 2<<20))
		admit(a.Replica, b.Replica)
		rig.Same(a.Replica, b.Replica)
	})
}

func TestFirewallDropsUDP(t *testing.T) {
	begin(t)
	a, b := newLAN(t, ipv4).pair()
	a.Serve("--passive")
	a.drop("udp dport 21300")
	b.Exits(4, "sync").Says("UDP port 21300")
	a.drop()
	b.Sync()
}

func TestCommandsFindAMovedPeer(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *lan) {
		a, b := l.pair()
		a.moveTo(50)
		server := a.Serve("--passive")
		a.Write("f", "x")
		b.Run("fetch", "f")
		b.Want("f", "x")
		server.Stop()
		a.moveTo(60)
		a.Serve("--passive")
		a.Write("g", "x")
		b.Sync()
		b.Want("g", "x")
	})
}

func TestDaemonsFindEachOtherWhenBothMove(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *lan) {
		a, b := l.pair()
		noAntiEntropy(a.Replica, b.Replica)
		onA, onB := a.Serve(), b.Serve()
		spreads(a.Replica, "before", "x", b.Replica)
		a.moveTo(50)
		b.moveTo(60)
		spreads(a.Replica, "f", "x", b.Replica)
		spreads(b.Replica, "g", "x", a.Replica)
		rig.Eventually(t, "the new address to be known", func() bool {
			return slices.ContainsFunc(peerNamed(b.Replica, "ann").Addresses, func(s string) bool { return strings.Contains(s, l.address(50)) })
		})
		stopsCleanly(t, onA, onB)
	})
}

func TestHostNames(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *lan) {
		a, b := l.host("ann"), l.host("bob")
		a.Init().Configure("[gossip]", "discovery = false")
		a.Serve("--passive")
		b.resolves("ann.example", a.address(a.number))
		b.Join(strings.TrimSpace(a.Run("invite", "--no-wait", "--address", "ann.example"+port).Stdout))

		a.moveTo(50)
		b.resolves("home.example", a.address(50))
		b.Exits(4, "sync")
		b.Run("peers", "address", "ann", "home.example"+port)
		a.Write("f", "x")
		b.Sync()
		b.Want("f", "x")
	})
}

func TestDownloadResumesAfterSleepAndAMove(t *testing.T) {
	begin(t)
	const size = 40 << 20
	big := noise(1, size)
	for _, passive := range []string{"ann", "bob"} {
		t.Run(passive+" is dialled", func(t *testing.T) {
			t.Parallel()
			a, b := newLAN(t, ipv4).pair()
			a.Configure(`bandwidth = "15MB"`)
			noAntiEntropy(a.Replica, b.Replica)
			a.Write("big", big)
			daemons := map[string]*rig.Process{}
			for _, h := range []*host{a, b} {
				if h.Name == passive {
					daemons[h.Name] = h.Serve("--passive")
				} else {
					daemons[h.Name] = h.Serve()
				}
			}
			rig.Eventually(t, "most of the download", func() bool { received, _ := b.traffic(); return received > size*3/4 })
			daemons["bob"].Signal(syscall.SIGSTOP)
			b.moveTo(50)
			daemons["bob"].Signal(syscall.SIGCONT)
			arrives("big", big, b.Replica)
			if received, _ := b.traffic(); received > size*7/4 {
				t.Errorf("%d bytes came for a file of %d", received, size)
			}
		})
	}
}

// A member that all others must go through takes many links, and none of them spins.
func TestHubKeepsItsSpokes(t *testing.T) {
	begin(t)
	l := newLAN(t, ipv4)
	hub := l.host("hub")
	noAntiEntropy(hub.Init())
	daemon := hub.Serve()
	var spokes []*rig.Replica
	for _, name := range strings.Split("abcdefghijklmn", "") {
		spoke := l.host(name)
		spoke.drop("udp dport 21300")
		noAntiEntropy(spoke.Join(hub.Invite()))
		spoke.Serve()
		spokes = append(spokes, spoke.Replica)
	}
	spreads(spokes[0], "f", "x", spokes...)
	if connected := printed(daemon, "connected to"); connected > 2*len(spokes) {
		t.Errorf("%d spokes connected %d times", len(spokes), connected)
	}
}
