//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// A session takes one tool through the steps of one workload, on fresh folders.
type session struct {
	options
	job
	sides
	dir     string
	link    *link
	driver  tool
	episync episyncTool
	random  *rand.Rand
	files   []string           // on side a
	taken   map[unit][]float64 // of the step under way
}

func newSession(o options, j job, l *link, work string, n int) *session {
	s := &session{options: o, job: j, link: l, dir: filepath.Join(work, fmt.Sprint(n, "-", j.tool)), random: rand.New(rand.NewPCG(2, 2))}
	// The namespace is ours, so any port is free that no recent session used.
	port := uint16(20000 + n%1000*2)
	s.sides = sides{newSide("a", s.dir, l.hosts[0], port), newSide("b", s.dir, l.hosts[1], port+1)}
	s.episync = episyncTool{s.sides, filepath.Join(work, "episync")}
	s.driver = map[toolName]tool{
		episync: s.episync, rsync: rsyncTool{s.sides}, rsyncSSH: sshTool{s.sides},
		unison: unisonTool{s.sides}, syncthing: &syncthingTool{sides: s.sides},
	}[j.tool]
	return s
}

func (s *session) run(ctx context.Context, found results) error {
	for _, side := range s.both() {
		defer side.stop()
		if err := errors.Join(os.MkdirAll(side.folder, 0o755), os.MkdirAll(side.home, 0o755)); err != nil {
			return err
		}
		if slices.Contains(s.steps, peakHeap) {
			side.env = append(side.env, "GODEBUG=gctrace=1")
		}
	}
	for _, st := range s.steps {
		s.taken = map[unit][]float64{}
		limited, cancel := context.WithTimeout(ctx, s.timeout)
		err := steps[st].do(s, limited)
		cancel()
		if err == nil && len(s.taken[seconds]) > 0 {
			err = compareTrees(s.a.folder, s.b.folder)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", steps[st].name, err)
		}
		progress := fmt.Sprintf("%s %-9s %s, %s:", time.Now().Format(time.TimeOnly), s.tool, s.load.name, steps[st].name)
		for u := range units {
			if values := s.taken[u]; len(values) > 0 {
				key := reading{figure{s.load, st, u}, s.tool}
				found[key] = append(found[key], values...)
				progress += " " + u.format(median(values))
			}
		}
		fmt.Fprintln(os.Stderr, progress)
	}
	return nil
}

func (s *session) record(u unit, value float64) { s.taken[u] = append(s.taken[u], value) }

// measure times work and the flush after it, and counts bytes until the tool is quiet. The change
// comes after the preparatory flush, so that a tool that watches has no head start.
func (s *session) measure(ctx context.Context, change, work func() error) error {
	if err := flush(s.a.folder); err != nil {
		return err
	}
	background, continuous := s.driver.(settler)
	if continuous {
		time.Sleep(time.Second) // for its rate limits to lapse
	}
	before, err := s.link.carried()
	if err := errors.Join(err, change()); err != nil {
		return err
	}
	start := time.Now()
	if err := errors.Join(work(), flush(s.b.folder)); err != nil {
		return err
	}
	s.record(seconds, time.Since(start).Seconds())
	if continuous {
		if err := background.settle(ctx); err != nil {
			return err
		}
	}
	after, err := s.link.carried()
	s.record(wireBytes, float64(after-before))
	return err
}

func (s *session) measureSync(ctx context.Context, change func() error, arrived func() bool) error {
	if err := s.measure(ctx, change, func() error { return s.driver.sync(ctx, arrived) }); err != nil {
		return err
	}
	if !arrived() {
		return errors.New("the sync ended before the change had arrived")
	}
	return nil
}

func (s *session) repeat(sample func() error) error {
	for range s.samples {
		if err := sample(); err != nil {
			return err
		}
	}
	return nil
}

// survey lists side a, and notes its files.
func (s *session) survey() ([]entry, error) {
	entries, err := list(s.a.folder)
	s.files = nil
	for _, e := range entries {
		if !e.dir {
			s.files = append(s.files, e.path)
		}
	}
	if err == nil && len(s.files) == 0 {
		err = errors.New("the source has no files; lower -scale")
	}
	return entries, err
}

func (s *session) anyFile() string { return s.files[s.random.IntN(len(s.files))] }

func (s *session) edit(on *side, path string) error {
	f, err := os.OpenFile(filepath.Join(on.folder, path), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, "%016x\n", s.random.Uint64())
	return errors.Join(err, f.Close())
}
