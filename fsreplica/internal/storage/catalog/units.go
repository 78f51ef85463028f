package catalog

import (
	"bytes"
	"slices"

	"github.com/zeebo/xxh3"

	"episync/fsreplica/internal/rules/reconcile"
)

const tornPrefix = "torn/"

// Manifest returns the manifest of the unit that is recorded at path, or nil. It is valid until the
// transaction ends.
func (tx *Tx) Manifest(path Path) []byte {
	key := []byte(Key(path))
	if sealed, found := tx.get(unitBucket, key); found {
		return tx.unseal(key, sealed)
	}
	return nil
}

// SetManifest stores the manifest of the unit that is recorded at path. It goes with that record.
func (tx *Tx) SetManifest(path Path, manifest []byte) {
	key, edition := []byte(Key(path)), xxh3.Hash(manifest)|1
	tx.put(unitBucket, key, seal(key, slices.Clip(manifest)))
	tx.Edit(path, func(row *reconcile.Row) { row.Record.Edition = edition })
}

// Torn returns the units whose install has begun and not ended, with what SetTorn was given for each.
func (tx *Tx) Torn() map[Path][]byte {
	torn := map[Path][]byte{}
	for key, sealed := range tx.scan(stateBucket, []byte(tornPrefix), nil) {
		torn[Path(key[len(tornPrefix):])] = bytes.Clone(tx.unseal(key, sealed))
	}
	return torn
}

// SetTorn notes the changes that are about to be made to the unit at path. Nil ends that.
func (tx *Tx) SetTorn(path Path, changes []byte) {
	if key := []byte(tornPrefix + string(path)); changes == nil {
		tx.delete(stateBucket, key)
	} else {
		tx.put(stateBucket, key, seal(key, slices.Clip(changes)))
	}
}
