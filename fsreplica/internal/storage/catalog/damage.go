package catalog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"episync/fsreplica/internal/rules/item"

	bolt "go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"
)

// bbolt checks only its meta pages, so every record that we store ends in a checksum, which covers
// its key too.
var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

func (tx *Tx) unseal(key, sealed []byte) []byte {
	n := len(sealed) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(sealed[n:]) != checksum(key, sealed[:n]) {
		check(fmt.Errorf("record %q fails its checksum", key))
	}
	return sealed[:n]
}

// checkKey comes before a key is copied, since a damaged length can ask for gigabytes.
func checkKey(key []byte) {
	if len(key) > bolt.MaxKeySize {
		check(fmt.Errorf("a key has %d bytes", len(key)))
	}
}

// damage unwinds a transaction, so that reads need not return errors.
type damage struct{ cause error }

func check(err error) {
	if err != nil {
		panic(damage{err})
	}
}

// guard turns damage, a fault in the mapped file, or a panic of bbolt's into ErrDamaged.
func guard(run func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case damage:
			err = fmt.Errorf("%w: %v", ErrDamaged, cause.cause)
		case interface{ Addr() uintptr }:
			err = fmt.Errorf("%w: it is cut short", ErrDamaged)
		default:
			if !panickedInBolt() {
				panic(cause)
			}
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	return run()
}

// ourCode starts the name of every function that uses a catalog, whatever the module is called.
var ourCode, _, _ = strings.Cut(reflect.TypeFor[Catalog]().PkgPath(), "/internal/")

// panickedInBolt tells a damaged page from a bug of ours, which must not cost the catalog.
func panickedInBolt() bool {
	callers := make([]uintptr, 32)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for {
		frame, more := frames.Next()
		if inBolt := strings.HasPrefix(frame.Function, "go.etcd.io/bbolt"); inBolt || !more || strings.HasPrefix(frame.Function, ourCode) {
			return inBolt
		}
	}
}

func unreadable(err error) bool {
	return errors.Is(err, ErrDamaged) || errors.Is(err, berrors.ErrInvalid) || errors.Is(err, berrors.ErrChecksum) ||
		errors.Is(err, berrors.ErrVersionMismatch) || strings.Contains(err.Error(), "file size too small")
}

// withErrno puts back the cause that bbolt drops when it cannot grow its file.
func withErrno(err error) error {
	if !errors.Is(err, syscall.ENOSPC) && strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
		return syscall.ENOSPC
	}
	return err
}

// Audit reads every record and checks the indexes and sums against the rows.
func (c *Catalog) Audit() error {
	return c.View(func(tx *Tx) error {
		var sums Meta
		var want, have [len(bucketNames)]int
		for row := range tx.Rows() {
			sums.sum(row)
			sums.count(row, 1)
			for _, e := range entriesOf(row) {
				want[e.bucket]++
				if !tx.has(e.bucket, []byte(e.key)) {
					return fmt.Errorf("%w: an index lacks %q", ErrDamaged, row.Path)
				}
			}
		}
		for b := logBucket; b <= hashBucket; b++ {
			for range tx.scan(b, nil, nil) {
				have[b]++
			}
		}
		for range tx.History() {
		}
		for range tx.Pending(item.Root, false) {
		}
		for key, sealed := range tx.scan(unitBucket, nil, nil) {
			tx.unseal(key, sealed)
		}
		for _, volume := range append(tx.Awaited(), item.Root) {
			tx.Intents(volume)
		}
		if meta := tx.Meta(); want != have || sums.Counts != meta.Counts || sums.Checksum != meta.Checksum {
			return fmt.Errorf("%w: its sums do not match its rows", ErrDamaged)
		}
		return nil
	})
}
