package discovery

import (
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"episync/wire"
)

// finder runs Find for the length of a test.
type finder struct {
	t     *testing.T
	mu    sync.Mutex
	heard map[wire.Key][]string
}

func startFinder(t *testing.T, folder wire.Key, members ...wire.Key) *finder {
	f := &finder{t: t, heard: map[wire.Key][]string{}}
	var worker sync.WaitGroup
	worker.Go(func() {
		Find(t.Context(), folder, members, func(member wire.Key, addresses []string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.heard[member] = addresses
		})
	})
	t.Cleanup(worker.Wait)
	return f
}

func (f *finder) addresses(member wire.Key) []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.heard[member]
}

func (f *finder) await(member wire.Key, want ...string) {
	f.t.Helper()
	eventually(f.t, fmt.Sprint("addresses ", want), func() bool { return slices.Equal(f.addresses(member), want) })
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// awaitLink waits for the carrier, which comes a moment after the link is up.
func awaitLink(t *testing.T) {
	eventually(t, "a link", func() bool { return len(listLinks()) > 0 })
}

func mustIP(t *testing.T, args string) {
	if err := ip(args); err != nil {
		t.Fatal(err)
	}
}

func TestMemberIsFollowedToANewAddress(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	neighbour := startNeighbour(t)
	mustIP(t, "addr add 192.0.2.1/24 dev here")
	awaitLink(t)
	f, stranger := startFinder(t, folder, alice, bob), startFinder(t, bob, alice)
	fmt.Fprintln(neighbour, "addr add 192.0.2.2/24 dev there")
	f.await(alice, "192.0.2.2:7000")
	fmt.Fprintln(neighbour, "addr del 192.0.2.2/24 dev there\naddr add 192.0.2.3/24 dev there")
	f.await(alice, "192.0.2.3:7000")
	if f.addresses(bob) != nil || stranger.addresses(alice) != nil {
		t.Error("found a member that is not there")
	}
}

func TestLinkLocalAddressGetsOurZone(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	if _, err := os.Stat("/proc/sys/net/ipv6"); err != nil {
		t.Skip("the kernel has no IPv6")
	}
	neighbour := startNeighbour(t)
	mustIP(t, "addr add fe80::1/64 dev here nodad")
	awaitLink(t)
	fmt.Fprintln(neighbour, "addr add fe80::2/64 dev there nodad\naddr add 2001:db8::2/64 dev there nodad")
	startFinder(t, folder, alice).await(alice, "[2001:db8::2]:7000", "[fe80::2%here]:7000")
}

func TestFiftyMembersAnswerOnOneMachine(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	configure(t, "link add here type veth peer name there", "link set here addrgenmode none", "link set there addrgenmode none",
		"addr add 192.0.2.1/24 dev here", "link set here up", "link set there up")
	awaitLink(t)
	var members []wire.Key
	for i := range 50 {
		members = append(members, wire.Key{byte(i)})
		defer Announce(folder, members[i], 7000+i)()
	}
	// The second search comes after the first announcements, and has to ask.
	for range 2 {
		f := startFinder(t, folder, members...)
		for i, member := range members {
			f.await(member, net.JoinHostPort("192.0.2.1", fmt.Sprint(7000+i)))
		}
	}
}

func TestNoNetwork(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	stop := Announce(folder, alice, 7000)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	Find(ctx, folder, []wire.Key{alice}, func(wire.Key, []string) { t.Error("found something") })
	stop()
	stop()
}
