package roster

import (
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"episync/fsreplica/internal/base/problem"
)

// ListenHint says how to write an address to listen on.
const ListenHint = `write ":21300" for every interface, or one address, such as "127.0.0.1:21300" or "[::1]:21300"`

var hostName = regexp.MustCompile(`^(\w[\w-]*\.)*\w[\w-]*\.?$`)

// Listen returns an address to listen on as [HOST]:PORT, if it was given as a port alone.
func Listen(addr string) string {
	if addr != "" && strings.Trim(addr, "0123456789") == "" {
		return ":" + addr
	}
	return addr
}

// BareHost returns the host that text names, if it names one and no port.
func BareHost(text string) (host string, bare bool) {
	if host = text; strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		host = text[1 : len(text)-1]
	}
	return host, validHost(host)
}

// CheckListen checks that addr is [HOST]:PORT, without touching the network.
// Port 0 stands for any free one. An error is a [problem.Usage].
func CheckListen(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return problem.New(problem.Usage, ListenHint, "%q is not HOST:PORT", addr)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return problem.New(problem.Usage, ListenHint, "%q has no port from 0 to 65535", addr)
	}
	if host != "" && !validHost(host) {
		return problem.New(problem.Usage, ListenHint, "%q has neither an IP address nor a host name before the port", addr)
	}
	return nil
}

func validHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return !strings.ContainsFunc(ip.Zone(), func(r rune) bool { return r == unicode.ReplacementChar || !unicode.IsPrint(r) })
	}
	// Digits and dots alone are a mistyped address.
	return hostName.MatchString(host) && strings.Trim(host, "0123456789.") != ""
}
