//go:build linux

package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A side is one of the two machines: its folder, its home directory and its processes.
type side struct {
	name              string
	host              *host
	address           netip.AddrPort
	folder, home, log string
	env               []string // bare, so that none of the user's settings apply
	daemons           []*exec.Cmd
}

func newSide(name, dir string, h *host, port uint16) *side {
	home := filepath.Join(dir, name+".home")
	return &side{
		name: name, host: h, address: netip.AddrPortFrom(h.ip, port),
		folder: filepath.Join(dir, name), home: home, log: filepath.Join(dir, name+".log"),
		env: []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home},
	}
}

func (s *side) port() string { return strconv.Itoa(int(s.address.Port())) }

// start runs c in a process group and a Unix session of its own, with its output in the log.
func (s *side) start(c *exec.Cmd) error {
	log, err := os.OpenFile(s.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	if c.Stdout == nil {
		c.Stdout = log
	}
	c.Stderr, c.Env, c.Dir = log, s.env, s.home
	c.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	return s.host.do(c.Start)
}

func (s *side) finish(c *exec.Cmd) error {
	c.Cancel = func() error { return syscall.Kill(-c.Process.Pid, syscall.SIGKILL) }
	if err := s.start(c); err != nil {
		return err
	}
	if err := c.Wait(); err != nil {
		return fmt.Errorf("%s: %w\n%s", c, err, s.lastWords())
	}
	return nil
}

func (s *side) call(ctx context.Context, program string, args ...string) error {
	return s.finish(exec.CommandContext(ctx, program, args...))
}

func (s *side) output(ctx context.Context, program string, args ...string) (string, error) {
	var out strings.Builder
	c := exec.CommandContext(ctx, program, args...)
	c.Stdout = &out
	err := s.finish(c)
	return strings.TrimSpace(out.String()), err
}

// serve starts a daemon, and waits until the kernel's table for the protocol lists this side's port.
func (s *side) serve(ctx context.Context, protocol, program string, args ...string) error {
	c := exec.Command(program, args...)
	if err := s.start(c); err != nil {
		return err
	}
	s.daemons = append(s.daemons, c)
	err := waitFor(ctx, 10*time.Millisecond, func() (bool, error) {
		// A process that has exited has no such table.
		table, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/%s", c.Process.Pid, protocol))
		return strings.Contains(string(table), fmt.Sprintf(":%04X 00000000:0000", s.address.Port())), err
	})
	if err != nil {
		return fmt.Errorf("%s did not listen: %w\n%s", c, err, s.lastWords())
	}
	return nil
}

func (s *side) stop() {
	for _, c := range s.daemons {
		syscall.Kill(-c.Process.Pid, syscall.SIGTERM)
		force := time.AfterFunc(15*time.Second, func() { syscall.Kill(-c.Process.Pid, syscall.SIGKILL) })
		c.Wait()
		force.Stop()
	}
	s.daemons = nil
}

// resident sums the memory of the daemons and their children, which may have left the process group.
func (s *side) resident() (bytes int64) {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path)
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		const leader, pages = 3, 21
		if len(fields) > pages && slices.ContainsFunc(s.daemons, func(c *exec.Cmd) bool { return strconv.Itoa(c.Process.Pid) == fields[leader] }) {
			n, _ := strconv.ParseInt(fields[pages], 10, 64)
			bytes += n * int64(os.Getpagesize())
		}
	}
	return bytes
}

func (s *side) lastWords() string {
	log, _ := os.ReadFile(s.log)
	lines := slices.DeleteFunc(strings.Split(strings.TrimSpace(string(log)), "\n"), collection.MatchString)
	return strings.Join(lines[max(0, len(lines)-8):], "\n")
}

func waitFor(ctx context.Context, every time.Duration, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(every):
		}
	}
}
