package catalog

import (
	"bytes"

	"episync/fsreplica/internal/rules/item"
)

const intentsName = "intents"

func intentsKey(volume Path) []byte {
	if volume == item.Root {
		return []byte(intentsName)
	}
	return []byte(intentsName + "/" + string(volume))
}

// Intents returns the steps of an interrupted install that wait for the volume at a path, or for the
// root, those of the install that is under way. It returns nil if there are none.
func (tx *Tx) Intents(volume Path) []byte {
	key := intentsKey(volume)
	sealed := tx.bucket(stateBucket).Get(key)
	if sealed == nil {
		return nil
	}
	return bytes.Clone(tx.unseal(key, sealed))
}

// SetIntents stores what Intents returns.
func (tx *Tx) SetIntents(volume Path, intents []byte) {
	if key := intentsKey(volume); intents == nil {
		tx.delete(stateBucket, key)
	} else {
		tx.put(stateBucket, key, seal(key, bytes.Clone(intents)))
	}
}

// Awaited lists the volumes for which intents wait.
func (tx *Tx) Awaited() (volumes []Path) {
	prefix := []byte(intentsName + "/")
	for key := range tx.scan(stateBucket, prefix, prefix) {
		volumes = append(volumes, Path(key[len(prefix):]))
	}
	return volumes
}
