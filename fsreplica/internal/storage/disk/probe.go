package disk

import (
	"errors"
	"io/fs"
	"sync"
)

// Traits says what a filesystem can hold.
type Traits struct {
	Modes        bool // permission bits are kept
	Links        bool // symbolic links can be made
	Folds        bool // names that differ in case or Unicode form are one name
	StableInodes bool // inode numbers and ctimes mean the same after a remount
}

const (
	probeComposed   = "probe-\u00e9"
	probeDecomposed = "probe-e\u0301"
	probeASCII      = "probe-e"
	probeASCIIUpper = "PROBE-E"
	probeLink       = "probe-link"
	clockName       = "clock"
)

// markers lets one goroutine at a time use the fixed names above. They are
// fixed so that each run clears away what a killed one left.
var markers sync.Mutex

// Probe learns a filesystem's traits by trying them in scratch, which no
// other process may be using. A disk that is full or failing gives an error,
// never a missing trait.
func Probe(scratch *Dir) (Traits, error) {
	markers.Lock()
	defer markers.Unlock()
	var t Traits
	var err error
	if t.StableInodes, err = scratch.stableInodes(); err != nil {
		return Traits{}, err
	}
	if t.Modes, err = probeModes(scratch); err != nil {
		return Traits{}, err
	}
	if t.Links, err = probeLinks(scratch); err != nil {
		return Traits{}, err
	}
	if t.Folds, err = probeFolds(scratch); err != nil {
		return Traits{}, err
	}
	return t, nil
}

// ProbeBeside is Probe for a disk with no scratch directory: it makes one in dir for a moment. If
// the disk cannot be written, it assumes the least of one whose inodes are not stable.
func ProbeBeside(dir *Dir, name string) Traits {
	if scratch, err := dir.Ensure(name); err == nil {
		traits, err := Probe(scratch)
		scratch.Close()
		if dir.RemoveDir(name); err == nil {
			return traits
		}
	}
	stable, _ := dir.stableInodes()
	return Traits{Modes: stable, Links: stable, Folds: true, StableInodes: stable}
}

// probeModes tries two modes, since a mount's fixed mode could equal one.
func probeModes(scratch *Dir) (bool, error) {
	if _, err := mark(scratch, probeASCII); err != nil {
		return false, err
	}
	defer scratch.Remove(probeASCII)
	for _, mode := range []uint16{0o751, 0o604} {
		if err := scratch.Chmod(probeASCII, mode); declined(err) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		if st, err := scratch.Stat(probeASCII); err != nil || st.Mode != mode {
			return false, err
		}
	}
	return true, nil
}

func probeLinks(scratch *Dir) (bool, error) {
	scratch.Remove(probeLink)
	if err := scratch.Symlink(probeLink, probeASCII); declined(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer scratch.Remove(probeLink)
	st, err := scratch.Stat(probeLink)
	return st.Kind == Link, err
}

func probeFolds(scratch *Dir) (bool, error) {
	byCase, err := sameName(scratch, probeASCII, probeASCIIUpper)
	if byCase || err != nil {
		scratch.Remove(probeComposed) // a killed probe may have left it
		return byCase, err
	}
	return sameName(scratch, probeComposed, probeDecomposed)
}

// sameName reports whether a file made as name is found as other.
func sameName(scratch *Dir, name, other string) (bool, error) {
	if _, err := mark(scratch, name); err != nil {
		return false, err
	}
	defer scratch.Remove(name)
	st, err := scratch.Stat(other)
	return st.Kind != Absent, err
}

// Now reads the clock that stamps files on scratch's disk, at that disk's
// precision: a file changed afterwards is stamped no earlier.
func Now(scratch *Dir) (int64, error) {
	markers.Lock()
	defer markers.Unlock()
	stable, err := scratch.stableInodes()
	if err != nil {
		return 0, err
	}
	st, err := mark(scratch, clockName)
	if err != nil {
		return 0, err
	}
	scratch.Remove(clockName)
	if stable {
		return st.CTime, nil
	}
	return st.MTime, nil
}

// mark makes name afresh, as an empty file. Creation is stamped by every
// filesystem, and needs no free block.
func mark(scratch *Dir, name string) (Stat, error) {
	h, err := scratch.Create(name, 0o600)
	if errors.Is(err, fs.ErrExist) {
		if err = scratch.Remove(name); err == nil {
			h, err = scratch.Create(name, 0o600)
		}
	}
	if err != nil {
		return Stat{}, err
	}
	defer h.Close()
	return h.Stat()
}
