package catalog

import (
	"bytes"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/reason"
)

// Outdated reports whether the catalog has format 1. If so, Upgrade comes before any other use.
func (c *Catalog) Outdated() bool { return c.outdated }

// Upgrade brings the catalog to the current format. It is one transaction, so a crash or a full disk
// leaves format 1 whole. Rows and intents are read in either format, and stay as they are.
func (c *Catalog) Upgrade() error {
	err := c.Update(func(tx *Tx) error {
		_, err := tx.bolt.CreateBucket([]byte(bucketNames[unitBucket]))
		check(err)
		for _, r := range tx.drain(pendingBucket) {
			tx.Pend(pathOf(r.key), reason.FromSentence(strings.TrimPrefix(string(r.value), ".")))
		}
		var history []keyValue
		for _, r := range tx.drain(historyBucket) {
			// Four empty fields stand for those that format 2 added.
			past, err := decodePast(append(tx.unseal(r.key, r.value), 0, 0, 0, 0))
			check(err)
			past.Name = past.Hash.String()
			history = append(history, keyValue{past.key(), encodePast(past)})
		}
		// Within one transaction, bbolt takes quadratic time over keys that come out of order.
		slices.SortFunc(history, func(a, b keyValue) int { return bytes.Compare(a.key, b.key) })
		for _, r := range history {
			tx.put(historyBucket, r.key, seal(r.key, r.value))
		}
		tx.Meta().Unindexed = true
		tx.put(stateBucket, formatKey, seal(formatKey, []byte{Format}))
		return nil
	})
	c.outdated = err != nil
	return err
}

type keyValue struct{ key, value []byte }

// drain empties a bucket, and returns what it held.
func (tx *Tx) drain(b bucket) (all []keyValue) {
	for key, value := range tx.scan(b, nil, nil) {
		checkKey(value[:len(value)/4]) // no sound value is four times as long as a key can be
		all = append(all, keyValue{bytes.Clone(key), bytes.Clone(value)})
	}
	check(tx.bolt.DeleteBucket([]byte(bucketNames[b])))
	_, err := tx.bolt.CreateBucket([]byte(bucketNames[b]))
	check(err)
	tx.opened[b], tx.cursors[b] = nil, nil
	return all
}
