package home

import (
	"errors"
	"fmt"
	"io/fs"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

const (
	keyName = "key"
	// format numbers the files of this package.
	format = 1
)

// ErrNoKey reports a home whose key is missing or damaged.
var ErrNoKey = problem.New(problem.Usage, "run `episync join` or `episync init` for it again; its files are kept", "the replica's key is missing or damaged")

// Member is who a replica is.
type Member struct {
	Format int         `cbor:"1,keyasint"`
	Seed   [32]byte    `cbor:"2,keyasint"`
	Name   item.Author `cbor:"3,keyasint"`
	Folder wire.Key    `cbor:"4,keyasint"` // zero until it is admitted
	Chain  wire.Chain  `cbor:"5,keyasint,omitempty"`
}

// Identity derives the key pair.
func (m Member) Identity() wire.Identity { return wire.NewIdentity(m.Seed) }

// Admitted reports whether the replica belongs to a folder yet.
func (m Member) Admitted() bool { return m.Folder != wire.Key{} }

// Member reads the key file.
func (h Home) Member() (Member, error) {
	m, err := read[Member](h.Path(keyName))
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, errDamaged):
		return m, fmt.Errorf("open %q: %w", h.Folder(), ErrNoKey)
	case err == nil && m.Format != format:
		return m, problem.New(problem.Failed, "upgrade episync on this machine; nothing was changed",
			"%q has format %d, and this episync reads format %d", h, m.Format, format)
	}
	return m, err
}

// SetMember durably replaces the key file.
func (h Home) SetMember(m Member) error {
	m.Format = format
	sealed, err := seal(m)
	if err != nil {
		return err
	}
	return Write(h.Path(keyName), sealed, true)
}
