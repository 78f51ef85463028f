package group

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"episync/test/internal/rig"
)

// namespace is a network and a mount table that last as long as the test.
type namespace struct {
	t   testing.TB
	pid string
}

func newNamespace(t testing.TB) namespace {
	rig.Need(t, "ip", "nsenter", "cat")
	holder := exec.Command("cat")
	holder.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS}
	input, err := holder.StdinPipe()
	rig.Check(t, err)
	if err := holder.Start(); err != nil {
		t.Skipf("needs the right to make namespaces: %v", err)
	}
	t.Cleanup(func() {
		input.Close()
		holder.Wait()
	})
	return namespace{t, strconv.Itoa(holder.Process.Pid)}
}

func (n namespace) enter() []string {
	return []string{"nsenter", "--target", n.pid, "--net", "--mount"}
}

func (n namespace) run(input string, args ...string) {
	n.t.Helper()
	cmd := exec.Command("nsenter", append(n.enter()[1:], args...)...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		n.t.Fatalf("%q with %q: %v\n%s", args, input, err, output)
	}
}

func (n namespace) ip(lines ...string) {
	n.t.Helper()
	n.run(strings.Join(lines, "\n"), "ip", "-batch", "-")
}

// family gives the address of each host, from the ranges for documentation.
type family struct{ name, format, suffix string }

var (
	ipv4     = family{"IPv4", "192.0.2.%d", "/24"}
	ipv6     = family{"IPv6", "2001:db8::%d", "/64 nodad"}
	families = []family{ipv4, ipv6}
)

func (f family) address(number int) string { return fmt.Sprintf(f.format, number) }

// lan is a switch, with no way out.
type lan struct {
	namespace
	family
	hosts int
}

func newLAN(t testing.TB, f family) *lan {
	l := &lan{namespace: newNamespace(t), family: f}
	l.ip("link add switch type bridge mcast_snooping 0", "link set switch up")
	return l
}

// host is a machine with one replica, which listens on every interface.
type host struct {
	*rig.Replica
	namespace
	family
	number int
}

const port = ":21300"

func (l *lan) host(name string) *host {
	l.hosts++
	h := &host{rig.New(l.t, name), newNamespace(l.t), l.family, l.hosts}
	h.Address, h.Prefix = port, h.enter()
	l.ip(fmt.Sprintf("link add port%d type veth peer name eth0 netns %s", h.number, h.pid), fmt.Sprintf("link set port%d master switch up", h.number))
	h.ip("link set lo up", "link set eth0 addrgenmode none", "link set eth0 up", "address add "+h.address(h.number)+h.suffix+" dev eth0")
	if l.family == ipv6 {
		h.ip(fmt.Sprintf("address add fe80::%d/64 nodad dev eth0", h.number))
	}
	return h
}

// pair returns two hosts that are members in step.
func (l *lan) pair() (a, b *host) {
	a, b = l.host("ann"), l.host("bob")
	admit(a.Init(), b.Replica)
	return a, b
}

func (h *host) moveTo(number int) {
	h.ip("address flush dev eth0 scope global", "address add "+h.address(number)+h.suffix+" dev eth0")
	h.number = number
}

// drop replaces the firewall's rules for what comes in.
func (h *host) drop(matches ...string) {
	rig.Need(h.t, "nft")
	rules := "flush ruleset\ntable inet filter {\nchain input {\ntype filter hook input priority 0\n"
	for _, match := range matches {
		rules += match + " drop\n"
	}
	h.run(rules+"}\n}\n", "nft", "-f", "-")
}

func (h *host) resolves(name, address string) {
	hosts := filepath.Join(filepath.Dir(h.Dir), "hosts")
	rig.Check(h.t, os.WriteFile(hosts, []byte(address+" "+name+"\n"), 0o644))
	h.run("", "mount", "--bind", hosts, "/etc/hosts")
}

// traffic returns the bytes that have crossed the host's interface.
func (h *host) traffic() (received, sent int64) {
	table, err := os.ReadFile("/proc/" + h.pid + "/net/dev")
	rig.Check(h.t, err)
	_, row, _ := strings.Cut(string(table), "eth0:")
	var other int64
	_, err = fmt.Sscan(row, &received, &other, &other, &other, &other, &other, &other, &other, &sent)
	rig.Check(h.t, err)
	return received, sent
}
