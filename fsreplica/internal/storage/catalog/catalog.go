// Package catalog stores what a replica knows: one row per path, the indexes derived from the
// rows, and the vectors. It holds no contents.
package catalog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/reconcile"
)

const (
	// Format numbers the layout of the buckets and their records.
	Format = 2

	fileName = "catalog.db"
	// A marker of this name asks the next Open to set the catalog aside.
	condemnedName = "catalog.condemned"
	setAsideName  = "catalog.damaged"
)

// ErrDamaged reports a catalog that cannot be trusted. The next Open sets it aside.
var ErrDamaged = errors.New("the catalog is damaged")

// Catalog is an open catalog. It is safe for concurrent use.
type Catalog struct {
	db        *bolt.DB
	file      *os.File // db's own
	pageBytes int64
	dir       string
	damaged   chan struct{}
	condemn   func()
	reads     atomic.Int64
	outdated  bool
}

// Create writes an empty catalog into dir, under another name until it is whole.
func Create(dir string, meta Meta) error {
	draft := filepath.Join(dir, fileName+".new")
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	c, err := open(dir, draft)
	if err != nil {
		return err
	}
	err = c.db.Update(func(tx *bolt.Tx) error {
		for _, name := range bucketNames {
			if _, err := tx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		state := tx.Bucket([]byte(bucketNames[stateBucket]))
		return errors.Join(state.Put(formatKey, seal(formatKey, []byte{Format})), state.Put(metaKey, meta.encode()))
	})
	if err = errors.Join(err, c.Close()); err != nil {
		return fmt.Errorf("create the catalog: %w", err)
	}
	return os.Rename(draft, filepath.Join(dir, fileName))
}

// Open opens the catalog in dir. One that is missing or damaged gives fs.ErrNotExist, the latter
// after it has been set aside.
func Open(dir string) (*Catalog, error) {
	path, marker := filepath.Join(dir, fileName), filepath.Join(dir, condemnedName)
	if _, err := os.Lstat(marker); err != nil {
		c, err := openChecked(dir, path)
		if !errors.Is(err, ErrDamaged) {
			return c, err
		}
	}
	if err := os.Rename(path, filepath.Join(dir, setAsideName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("set the damaged catalog aside: %w", err)
	}
	if err := os.Remove(marker); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return nil, fs.ErrNotExist
}

func openChecked(dir, path string) (*Catalog, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if info.Size() == 0 {
		return nil, ErrDamaged
	}
	c, err := open(dir, path)
	if err != nil {
		return nil, err
	}
	err = c.View(func(tx *Tx) error {
		if info, err := os.Stat(path); err == nil && info.Size() < tx.bolt.Size() {
			return ErrDamaged
		}
		tx.checkPages(c.file)
		format, _ := binary.Uvarint(tx.unseal(formatKey, tx.bucket(stateBucket).Get(formatKey)))
		c.outdated = format == 1
		if format != Format && !c.outdated {
			return problem.New(problem.Failed, "upgrade episync on this machine; nothing was changed",
				"the catalog in %q has format %d, and this episync reads format %d", dir, format, Format)
		}
		tx.Meta()
		return nil
	})
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func open(dir, path string) (*Catalog, error) {
	c := &Catalog{dir: dir, damaged: make(chan struct{})}
	c.condemn = sync.OnceFunc(func() {
		// If this fails, the damage is met again next time.
		_ = os.WriteFile(filepath.Join(dir, condemnedName), nil, 0o600)
		close(c.damaged)
	})
	options := &bolt.Options{Timeout: 5 * time.Second, FreelistType: bolt.FreelistMapType, NoStatistics: true}
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		c.file, err = os.OpenFile(name, flag, mode)
		return c.file, err
	}
	if runtime.GOOS != "windows" {
		// Address space only: a writer that must remap waits for every reader.
		options.InitialMmapSize = 1 << 30
	}
	err := guard(func() (err error) {
		c.db, err = bolt.Open(path, 0o600, options)
		return err
	})
	if err != nil {
		if c.file != nil {
			c.file.Close() // a panic leaves it open and locked
		}
		if unreadable(err) {
			return nil, fmt.Errorf("%w: %v", ErrDamaged, err)
		}
		return nil, fmt.Errorf("open the catalog: %w", err)
	}
	c.pageBytes = int64(c.db.Info().PageSize)
	c.db.AllocSize = 64 << 10
	return c, nil
}

// Close waits for transactions to end.
func (c *Catalog) Close() error { return c.db.Close() }

// Damaged is closed once damage has been met.
func (c *Catalog) Damaged() <-chan struct{} { return c.damaged }

// View runs read on a snapshot. It must not wait on the network.
func (c *Catalog) View(read func(*Tx) error) error {
	return c.noting(guard(func() error {
		if err := c.checkHeaders(); err != nil {
			return err
		}
		return c.db.View(func(raw *bolt.Tx) error {
			tx := &Tx{buckets: buckets{bolt: raw}}
			defer c.tally(tx)
			return read(tx)
		})
	}))
}

// Update runs write and makes its changes durable, or none of them. If it changes nothing, nothing
// is written.
func (c *Catalog) Update(write func(*Tx) error) error {
	return c.noting(guard(func() error {
		if err := c.checkHeaders(); err != nil {
			return err
		}
		raw, err := c.db.Begin(true)
		if err != nil {
			return err
		}
		defer raw.Rollback()
		tx := &Tx{buckets: buckets{bolt: raw}}
		defer c.tally(tx)
		if err := write(tx); err != nil {
			return err
		}
		if tx.saveMeta(); !tx.dirty {
			return nil
		}
		if err := raw.Commit(); err != nil {
			return fmt.Errorf("write the catalog: %w", withErrno(err))
		}
		return nil
	}))
}

// Reads counts the rows that finished transactions have looked up or passed over.
func (c *Catalog) Reads() int64 { return c.reads.Load() }

func (c *Catalog) tally(tx *Tx) { c.reads.Add(tx.reads) }

// Meta returns the current Meta.
func (c *Catalog) Meta() (meta Meta, err error) {
	err = c.View(func(tx *Tx) error { meta = *tx.Meta(); return nil })
	return meta, err
}

// Revision changes with every write. It is zero if the catalog cannot be read.
func (c *Catalog) Revision() (revision uint64) {
	_ = c.View(func(tx *Tx) error { revision = uint64(tx.bolt.ID()); return nil })
	return revision
}

// Row returns the current row at a path.
func (c *Catalog) Row(path Path) (row reconcile.Row, err error) {
	err = c.View(func(tx *Tx) error { row = tx.Get(path); return nil })
	return row, err
}

func (c *Catalog) noting(err error) error {
	if errors.Is(err, ErrDamaged) {
		c.condemn()
	}
	return err
}
