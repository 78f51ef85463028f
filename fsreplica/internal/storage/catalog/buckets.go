package catalog

import (
	"bytes"
	"errors"
	"iter"

	bolt "go.etcd.io/bbolt"
)

type bucket uint8

// The buckets from logBucket to hashBucket are derived from the rows.
const (
	stateBucket bucket = iota
	rowBucket
	pendingBucket
	historyBucket
	unitBucket
	logBucket
	expiryBucket
	markBucket
	hashBucket
)

var bucketNames = [...]string{"state", "rows", "pending", "history", "units", "log", "expiry", "marks", "hashes"}

// buckets is a bbolt transaction, with its errors turned into damage.
type buckets struct {
	bolt   *bolt.Tx
	opened [len(bucketNames)]*bolt.Bucket
	dirty  bool
	// A new cursor allocates, so they are used again.
	cursors [len(bucketNames)][]*bolt.Cursor
}

func (tx *buckets) bucket(b bucket) *bolt.Bucket {
	if tx.opened[b] == nil {
		if tx.opened[b] = tx.bolt.Bucket([]byte(bucketNames[b])); tx.opened[b] == nil {
			check(errors.New("a bucket is missing"))
		}
		switch b {
		case hashBucket:
		case rowBucket:
			tx.opened[b].FillPercent = 0.84 // a pulled row grows by its record once it is installed
		default:
			tx.opened[b].FillPercent = 0.95 // keys mostly come in order
		}
	}
	return tx.opened[b]
}

func (tx *buckets) put(b bucket, key, value []byte) {
	tx.dirty = true
	check(tx.bucket(b).Put(key, value))
}

// cursor lends a cursor, which goes back through spare.
func (tx *buckets) cursor(b bucket) *bolt.Cursor {
	n := len(tx.cursors[b])
	if n == 0 {
		return tx.bucket(b).Cursor()
	}
	cursor := tx.cursors[b][n-1]
	tx.cursors[b] = tx.cursors[b][:n-1]
	return cursor
}

func (tx *buckets) spare(b bucket, cursor *bolt.Cursor) {
	tx.cursors[b] = append(tx.cursors[b], cursor)
}

func (tx *buckets) get(b bucket, key []byte) (value []byte, ok bool) {
	cursor := tx.cursor(b)
	defer tx.spare(b, cursor)
	if found, value := cursor.Seek(key); bytes.Equal(found, key) {
		return value, true
	}
	return nil, false
}

func (tx *buckets) has(b bucket, key []byte) bool {
	_, ok := tx.get(b, key)
	return ok
}

func (tx *buckets) delete(b bucket, key []byte) {
	cursor := tx.cursor(b)
	defer tx.spare(b, cursor)
	if found, _ := cursor.Seek(key); bytes.Equal(found, key) {
		tx.dirty = true
		check(cursor.Delete())
	}
}

// scan yields the keys that start with prefix, from the key from on.
func (tx *buckets) scan(b bucket, prefix, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		if from == nil {
			from = prefix
		}
		cursor := tx.cursor(b)
		defer tx.spare(b, cursor)
		for key, value := cursor.Seek(from); key != nil && bytes.HasPrefix(key, prefix); key, value = cursor.Next() {
			if checkKey(key); !yield(key, value) {
				return
			}
		}
	}
}
