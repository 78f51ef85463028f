package discovery

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"episync/wire"
)

var (
	folder = wire.NewIdentity([32]byte{1}).Key()
	alice  = wire.NewIdentity([32]byte{2}).Key()
	bob    = wire.NewIdentity([32]byte{3}).Key()
)

func pack(t testing.TB, m dnsmessage.Message) []byte {
	data, err := m.Pack()
	if err != nil || len(data) > 1232 {
		t.Fatalf("packed %d bytes: %v", len(data), err)
	}
	return data
}

func parseAddrs(texts ...string) (addrs []netip.Addr) {
	for _, text := range texts {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	return addrs
}

func TestAnswerKeepsOnlyDialableAddresses(t *testing.T) {
	self := tokenOf(folder, alice)
	addrs := parseAddrs("192.0.2.1", "2001:db8::1", "fe80::1", "127.0.0.1", "::1", "0.0.0.0", "224.0.0.1", "255.255.255.255", "::ffff:127.0.0.1")
	who, got := readAnswer(pack(t, answer(self, 7, addrs)), "eth0")
	if want := []string{"192.0.2.1:7", "[2001:db8::1]:7", "[fe80::1%eth0]:7"}; who != self || !slices.Equal(got, want) {
		t.Errorf("got %q at %q, want %q", who, got, want)
	}
	if _, got := readAnswer(pack(t, answer(self, 7, slices.Repeat(addrs[1:2], 100))), "eth0"); len(got) != maxAddresses {
		t.Errorf("got %d addresses", len(got))
	}
}

func TestQueriesAskForEachMemberOnce(t *testing.T) {
	var tokens []token
	for i := range 100 {
		tokens = append(tokens, tokenOf(folder, wire.Key{byte(i)}))
	}
	for _, sought := range tokens {
		asked := 0
		for _, query := range queries(tokens) {
			if asksFor(pack(t, query), sought) {
				asked++
			}
		}
		if asked != 1 {
			t.Fatalf("asked %d times", asked)
		}
	}
	if asksFor(pack(t, answer(tokens[0], 7, nil)), tokens[0]) {
		t.Error("an answer would draw an answer")
	}
}

func TestPacketsRevealNoKey(t *testing.T) {
	self := tokenOf(folder, alice)
	if self == tokenOf(bob, alice) || self == tokenOf(folder, bob) {
		t.Error("tokens collide")
	}
	air := append(pack(t, answer(self, 7, parseAddrs("192.0.2.1"))), pack(t, queries([]token{self})[0])...)
	for _, key := range []wire.Key{folder, alice} {
		if bytes.Contains(air, key[:4]) || bytes.Contains(air, []byte(key.String()[:8])) {
			t.Errorf("%v is on the air", key)
		}
	}
}

func FuzzPackets(f *testing.F) {
	self := tokenOf(folder, alice)
	f.Add(pack(f, answer(self, 7, parseAddrs("192.0.2.1", "fe80::1"))))
	f.Add(pack(f, queries([]token{self})[0]))
	f.Fuzz(func(t *testing.T, packet []byte) {
		asksFor(packet, self)
		_, addresses := readAnswer(packet, "eth0")
		for _, address := range addresses {
			if ap, err := netip.ParseAddrPort(address); err != nil || ap.Addr().IsLoopback() {
				t.Errorf("accepted %q", address)
			}
		}
	})
}
