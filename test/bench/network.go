//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const roundTrip = 50 * time.Millisecond

// rerunIsolated runs this program again in a new network namespace.
func rerunIsolated(ctx context.Context, work string) error {
	c := exec.CommandContext(ctx, "/proc/self/exe", os.Args[1:]...)
	c.Stdout, c.Stderr = os.Stdout, os.Stderr
	c.Env = append(os.Environ(), workVariable+"="+work)
	c.Cancel = func() error { return c.Process.Signal(syscall.SIGTERM) }
	c.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET}
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		c.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		c.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		c.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		c.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_ADMIN, unix.CAP_SYS_ADMIN}
	}
	if err := c.Start(); err != nil {
		return fmt.Errorf("enter a network namespace (this needs root, or user namespaces): %w", err)
	}
	return c.Wait()
}

// A host is a thread in some network namespace. The processes that it starts are there too.
type host struct {
	ip   netip.Addr
	jobs chan func()
}

func newHost(ip string) *host {
	h := &host{netip.MustParseAddr(ip), make(chan func())}
	go func() {
		runtime.LockOSThread()
		for job := range h.jobs {
			job()
		}
	}()
	return h
}

func (h *host) do(job func() error) error {
	done := make(chan error)
	h.jobs <- func() { done <- job() }
	return <-done
}

// A link joins the source's host to the destination's, and counts the bytes between them.
type link struct {
	hosts   [2]*host
	carried func() (int64, error)
}

func loopbackLink() (*link, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			return nil, fmt.Errorf("%s is up, so this is not a new network namespace; unset %s", i.Name, workVariable)
		}
	}
	h := newHost("127.0.0.1")
	return &link{[2]*host{h, h}, loopbackBytes}, bringUp("lo", netip.Addr{})
}

func loopbackBytes() (int64, error) {
	table, err := os.ReadFile("/proc/thread-self/net/dev")
	if err != nil {
		return 0, err
	}
	_, counters, found := strings.Cut(string(table), " lo:")
	if !found {
		return 0, errors.New("the loopback interface has no counters")
	}
	return strconv.ParseInt(strings.Fields(counters)[0], 10, 64)
}

// delayedLink makes two more namespaces, each with a TUN device, and carries packets between
// them late. This needs no netem in the kernel.
func delayedLink() (*link, error) {
	var carried atomic.Int64
	l := &link{
		hosts:   [2]*host{newHost("10.213.0.1"), newHost("10.213.0.2")},
		carried: func() (int64, error) { return carried.Load(), nil },
	}
	var ends [2]*os.File
	for i, h := range l.hosts {
		err := h.do(func() (err error) {
			if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
				return err
			}
			if ends[i], err = openTUN("far"); err != nil {
				return err
			}
			return errors.Join(bringUp("lo", netip.Addr{}), bringUp("far", h.ip))
		})
		if err != nil {
			return nil, err
		}
	}
	go carry(ends[0], ends[1], &carried)
	go carry(ends[1], ends[0], &carried)
	return l, nil
}

// queuedPackets exceeds every tool's window, so that the link itself loses nothing.
const queuedPackets = 1<<15 - 1 // the most that Linux allows

func carry(from, to *os.File, carried *atomic.Int64) {
	type packet struct {
		data []byte
		due  time.Time
	}
	queue := make(chan packet, queuedPackets)
	defer close(queue)
	go func() {
		for p := range queue {
			time.Sleep(time.Until(p.due))
			to.Write(p.data) // A refused packet is a lost one.
		}
	}()
	for {
		data := make([]byte, 1500)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		carried.Add(int64(n))
		queue <- packet{data[:n], time.Now().Add(roundTrip / 2)}
	}
}

func openTUN(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// bringUp starts an interface of this thread's namespace, on ip's /24 if ip is valid.
func bringUp(name string, ip netip.Addr) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if ip.IsValid() {
		err = errors.Join(
			request.SetInet4Addr(ip.AsSlice()), unix.IoctlIfreq(fd, unix.SIOCSIFADDR, request),
			request.SetInet4Addr(net.CIDRMask(24, 32)), unix.IoctlIfreq(fd, unix.SIOCSIFNETMASK, request))
		request.SetUint32(queuedPackets)
		err = errors.Join(err, unix.IoctlIfreq(fd, unix.SIOCSIFTXQLEN, request))
	}
	request.SetUint16(unix.IFF_UP)
	if err := errors.Join(err, unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)); err != nil {
		return fmt.Errorf("bring up %s: %w", name, err)
	}
	return nil
}
