package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// In an invitation an address starts with one of these tags, or else with the
// length of its text, which is at least 3.
const (
	tagIPv4 = 0
	tagIPv6 = 1
)

func splitAddress(addr string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(addr)
	n, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil || host == "" {
		return "", 0, fmt.Errorf("address %q is not HOST:PORT", addr)
	}
	return host, int(n), nil
}

// validAddress reports whether addr fits an invitation and is safe to print.
func validAddress(addr string) bool {
	_, _, err := splitAddress(addr)
	return err == nil && len(addr) <= math.MaxUint8 && utf8.ValidString(addr) &&
		!strings.ContainsFunc(addr, func(r rune) bool { return !unicode.IsPrint(r) })
}

// appendAddress packs a valid address, in binary if that keeps its spelling.
func appendAddress(b []byte, addr string) []byte {
	ap, err := netip.ParseAddrPort(addr)
	switch {
	case err != nil || ap.Addr().Zone() != "" || ap.String() != addr:
		return append(append(b, byte(len(addr))), addr...)
	case ap.Addr().Is4():
		b = append(b, tagIPv4)
	default:
		b = append(b, tagIPv6)
	}
	return binary.BigEndian.AppendUint16(append(b, ap.Addr().AsSlice()...), ap.Port())
}

// cutAddress unpacks the first address in b, which must not be empty.
func cutAddress(b []byte) (addr string, rest []byte, ok bool) {
	tag, b := b[0], b[1:]
	size := int(tag)
	switch tag {
	case tagIPv4:
		size = net.IPv4len + 2
	case tagIPv6:
		size = net.IPv6len + 2
	}
	if len(b) < size {
		return "", nil, false
	}
	if tag > tagIPv6 {
		addr = string(b[:size])
		return addr, b[size:], validAddress(addr)
	}
	ip, _ := netip.AddrFromSlice(b[:size-2])
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(b[size-2:])).String(), b[size:], true
}
