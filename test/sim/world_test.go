//go:build unix

package sim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"episync/fsreplica"
)

// patience ends a history that hangs.
const patience = 3 * time.Minute

type set[T comparable] map[T]bool

// promise is what a failure breaks.
type promise string

const (
	noLoss     promise = "no version is lost that nobody replaced"
	noReturn   promise = "no replaced version comes back"
	sameState  promise = "equal DBVVs mean equal live versions"
	converges  promise = "after healing all disks are the same"
	staysOpen  promise = "a file that is open for writing stays in the folder"
	staysBare  promise = "nothing is put where a disk is away"
	staysWhole promise = "a unit is always in a state that a user wrote"
	unexpected promise = "a command that meets no fault works"
)

// broken is the failure of a history.
type broken struct {
	promise promise
	detail  string
}

func (b broken) Error() string { return fmt.Sprintf("broken: %s: %s", b.promise, b.detail) }

// world is one history.
type world struct {
	ctx      context.Context
	rand     *rand.Rand
	root     string
	net      *network
	clock    atomic.Int64
	settings string // the config that all members share
	names    []string
	machines []*machine
	// meddling is what users also do while a sync is under way or a replica is down.
	meddling []func(*machine)
	// mountPoint is a directory that users leave in place, since a disk may be mounted on it.
	mountPoint string
	serial     int // of the last text that a user made up
	oracle
	units unitOracle

	log    []string
	counts map[string]int
}

// simulate runs a history in a world of its own, and heals it.
func simulate(seed uint64, history func(*world)) (w *world, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	w = &world{ctx: ctx, rand: rand.New(rand.NewPCG(seed, 0)), net: newNetwork(), oracle: newOracle(), counts: map[string]int{}}
	w.clock.Store(time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	// A disk in memory spares the flushes.
	if w.root, err = os.MkdirTemp("/dev/shm", "sim"); err != nil {
		if w.root, err = os.MkdirTemp("", "sim"); err != nil {
			return w, err
		}
	}
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case broken:
			err = failure
			w.describe()
		default:
			panic(failure)
		}
		for _, m := range w.machines {
			m.stop()
			m.tearDown()
		}
		err = errors.Join(err, os.RemoveAll(w.root))
	}()
	history(w)
	w.heal()
	return w, nil
}

// found starts the folder, with a member that stores every file.
func (w *world) found(settings string) *machine {
	w.settings = settings
	m := w.newMachine(false)
	w.configure(m)
	_, err := fsreplica.Init(w.ctx, m.dir, fsreplica.InitOptions{Name: m.name}, w.options(m))
	w.must(err)
	w.boot(m)
	return m
}

func (w *world) logf(format string, args ...any) { w.log = append(w.log, fmt.Sprintf(format, args...)) }

// failf ends the history.
func (w *world) failf(p promise, format string, args ...any) {
	panic(broken{p, fmt.Sprintf(format, args...)})
}

func (w *world) must(errs ...error) {
	if err := errors.Join(errs...); err != nil {
		w.failf(unexpected, "%v", err)
	}
}

// describe adds the state of every replica to the log.
func (w *world) describe() {
	for _, m := range w.machines {
		d, _ := readDisk(m.dir)
		w.logf("%v has the DBVV %s and on its disk:%v", m, vector(m.dbvv), d)
		for _, v := range m.live {
			w.logf("\tlive: %v", v)
		}
	}
}

func (w *world) chance(oneIn int) bool { return w.rand.IntN(oneIn) == 0 }

func pick[T any](w *world, from ...T) T { return from[w.rand.IntN(len(from))] }

func (w *world) peerOf(m *machine) *machine {
	return pick(w, slices.DeleteFunc(slices.Clone(w.machines), func(other *machine) bool { return other == m })...)
}
