//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// workVariable hands the work directory to the copy of this program that runs in the namespace.
const workVariable = "EPISYNC_BENCH_WORK"

func run() error {
	o, err := parseOptions()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if work := os.Getenv(workVariable); work != "" {
		return measureAll(ctx, o, work)
	}

	parent, err := filepath.Abs(o.dir)
	if err != nil {
		return err
	}
	if err := checkSpace(parent, o); err != nil {
		return err
	}
	work, err := os.MkdirTemp(parent, "bench-")
	if err != nil {
		return err
	}
	if o.keep {
		fmt.Fprintln(os.Stderr, "working in", work)
	} else {
		defer os.RemoveAll(work)
	}
	// Building may download modules, so it comes before the namespace.
	provide := exec.CommandContext(ctx, "go", "build", "-o", filepath.Join(work, "episync"), "episync")
	if o.binary != "" {
		provide = exec.CommandContext(ctx, "cp", "--", o.binary, filepath.Join(work, "episync"))
	}
	provide.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := provide.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", provide, err, out)
	}
	return rerunIsolated(ctx, work)
}

func checkSpace(dir string, o options) error {
	var kept, passing int64
	for _, j := range plan(o.rows, o.tools) {
		if size := j.load.scaled(o.scale).space(); j.load.bytes > 0 && !o.keep {
			passing = max(passing, size)
		} else {
			kept += size * int64(o.runs)
		}
	}
	var disk unix.Statfs_t
	if err := unix.Statfs(dir, &disk); err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	if need, free := kept+passing, int64(disk.Bavail)*int64(disk.Bsize); need > free {
		return fmt.Errorf("this needs %d GiB, and %s has %d GiB free; choose fewer -rows, -tools or -runs, or another -dir",
			need>>30+1, dir, free>>30)
	}
	return nil
}

func measureAll(ctx context.Context, o options, work string) error {
	near, err := loopbackLink()
	if err != nil {
		return err
	}
	var far *link
	found := results{}
	var failures []error
	jobs := plan(o.rows, o.tools)
	// The tools take turns within each run, so that a slow spell of the machine hits them alike.
	for n := 0; n < o.runs*len(jobs) && ctx.Err() == nil; n++ {
		j, via := jobs[n%len(jobs)], near
		if j.load.distant {
			if far == nil {
				if far, err = delayedLink(); err != nil {
					return fmt.Errorf("make the delayed link: %w", err)
				}
			}
			via = far
		}
		s := newSession(o, j, via, work, n)
		if err := s.run(ctx, found); err != nil {
			failures = append(failures, fmt.Errorf("%s on %s: %w", j.tool, j.load.name, err))
			fmt.Fprintln(os.Stderr, "FAILED", failures[len(failures)-1])
		}
		// Trees of many files stay: on ext4, creating files just after a mass deletion is slow.
		if j.load.bytes > 0 && !o.keep {
			os.RemoveAll(s.dir)
		}
	}
	printTable(os.Stdout, o, found)
	printSetting(os.Stdout, o, work)
	return errors.Join(append(failures, ctx.Err())...)
}
