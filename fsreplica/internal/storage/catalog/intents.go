package catalog

import (
	"bytes"

	"episync/fsreplica/internal/rules/item"
)

const intentsName = "intents"

func intentsKey(mount Path) []byte {
	if mount == item.Root {
		return []byte(intentsName)
	}
	return []byte(intentsName + "/" + string(mount))
}

// Intents returns the steps of an interrupted install that wait for the disk at mount, or for the
// root, those of the install that is under way. It returns nil if there are none.
func (tx *Tx) Intents(mount Path) []byte {
	key := intentsKey(mount)
	sealed := tx.bucket(stateBucket).Get(key)
	if sealed == nil {
		return nil
	}
	return bytes.Clone(tx.unseal(key, sealed))
}

// SetIntents stores what Intents returns.
func (tx *Tx) SetIntents(mount Path, intents []byte) {
	if key := intentsKey(mount); intents == nil {
		tx.delete(stateBucket, key)
	} else {
		tx.put(stateBucket, key, seal(key, bytes.Clone(intents)))
	}
}

// Awaited lists the mount points for whose disks intents wait.
func (tx *Tx) Awaited() (mounts []Path) {
	prefix := []byte(intentsName + "/")
	for key := range tx.scan(stateBucket, prefix, prefix) {
		mounts = append(mounts, Path(key[len(prefix):]))
	}
	return mounts
}
