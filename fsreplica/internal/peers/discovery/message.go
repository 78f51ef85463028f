// Package discovery finds a folder's members on the local network, by
// multicast DNS (RFC 6762).
//
// A member answers SRV questions for TOKEN._episync._udp.local, where TOKEN is
// a hash of the folder's key and its own. It cannot be browsed for, and is
// silent unless it is asked or its addresses change. Answers are hints that
// anyone on the link can forge; the handshake says who is there.
package discovery

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"episync/wire"
)

const (
	serviceLabel  = "_episync"
	serviceSuffix = "." + serviceLabel + "._udp.local."
	hostSuffix    = ".local."
	recordSeconds = 120
	cacheFlush    = 1 << 15 // in a record's class: it replaces earlier ones

	// These keep a packet within IPv6's least MTU.
	maxQuestions = 24
	maxAddresses = 16
)

// token stands for a member of a folder, and tells nothing about either.
type token string

func tokenOf(folder, member wire.Key) token {
	mac := hmac.New(sha256.New, folder[:])
	mac.Write([]byte("episync discovery 1"))
	mac.Write(member[:])
	return token(hex.EncodeToString(mac.Sum(nil)[:16]))
}

func (t token) name(suffix string) dnsmessage.Name {
	return dnsmessage.MustNewName(string(t) + suffix)
}

func cutToken(name dnsmessage.Name, suffix string) (token, bool) {
	text, ok := strings.CutSuffix(strings.ToLower(name.String()), suffix)
	return token(text), ok
}

// queries returns the messages that ask for the tokens.
func queries(tokens []token) (messages []dnsmessage.Message) {
	for some := range slices.Chunk(tokens, maxQuestions) {
		var m dnsmessage.Message
		for _, t := range some {
			m.Questions = append(m.Questions, dnsmessage.Question{
				Name: t.name(serviceSuffix), Type: dnsmessage.TypeSRV, Class: dnsmessage.ClassINET,
			})
		}
		messages = append(messages, m)
	}
	return messages
}

// asksFor reports whether packet is a query for t.
func asksFor(packet []byte, t token) bool {
	var p dnsmessage.Parser
	if header, err := p.Start(packet); err != nil || header.Response {
		return false
	}
	for {
		q, err := p.Question()
		if err != nil {
			return false
		}
		if asked, ok := cutToken(q.Name, serviceSuffix); ok && asked == t {
			return q.Type == dnsmessage.TypeSRV || q.Type == dnsmessage.TypeALL
		}
	}
}

// answer returns the message that says where t listens.
func answer(t token, port uint16, addrs []netip.Addr) dnsmessage.Message {
	record := func(suffix string, body dnsmessage.ResourceBody) dnsmessage.Resource {
		header := dnsmessage.ResourceHeader{Name: t.name(suffix), Class: dnsmessage.ClassINET | cacheFlush, TTL: recordSeconds}
		return dnsmessage.Resource{Header: header, Body: body}
	}
	m := dnsmessage.Message{
		Header:  dnsmessage.Header{Response: true, Authoritative: true},
		Answers: []dnsmessage.Resource{record(serviceSuffix, &dnsmessage.SRVResource{Port: port, Target: t.name(hostSuffix)})},
	}
	for _, addr := range addrs[:min(len(addrs), maxAddresses)] {
		if addr.Is4() {
			m.Additionals = append(m.Additionals, record(hostSuffix, &dnsmessage.AResource{A: addr.As4()}))
		} else {
			m.Additionals = append(m.Additionals, record(hostSuffix, &dnsmessage.AAAAResource{AAAA: addr.As16()}))
		}
	}
	return m
}

// readAnswer returns the token that packet answers for, and its addresses as
// HOST:PORT, if any. zone names the interface that it came in on.
func readAnswer(packet []byte, zone string) (t token, addresses []string) {
	var p dnsmessage.Parser
	if header, err := p.Start(packet); err != nil || !header.Response || p.SkipAllQuestions() != nil {
		return "", nil
	}
	first, err := p.Answer()
	if err != nil {
		return "", nil
	}
	service, isService := first.Body.(*dnsmessage.SRVResource)
	t, ours := cutToken(first.Header.Name, serviceSuffix)
	if !isService || !ours || service.Port == 0 || first.Header.TTL == 0 || p.SkipAllAnswers() != nil || p.SkipAllAuthorities() != nil {
		return "", nil
	}
	for range maxAddresses {
		record, err := p.Additional()
		if err != nil {
			break
		}
		if addr, ok := dialable(record.Body, zone); ok && record.Header.Name.String() == service.Target.String() {
			addresses = append(addresses, netip.AddrPortFrom(addr, service.Port).String())
		}
	}
	return t, addresses
}

// dialable returns a record's address, if another machine can have it.
func dialable(body dnsmessage.ResourceBody, zone string) (addr netip.Addr, ok bool) {
	switch body := body.(type) {
	case *dnsmessage.AResource:
		addr = netip.AddrFrom4(body.A)
	case *dnsmessage.AAAAResource:
		addr = netip.AddrFrom16(body.AAAA).Unmap()
	}
	if addr.Is6() && addr.IsLinkLocalUnicast() {
		return addr.WithZone(zone), true
	}
	return addr, addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast()
}
