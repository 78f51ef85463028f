// Package sqlite knows enough of SQLite's file format to treat a database and its log as one content.
// The format is documented at https://www.sqlite.org/fileformat2.html.
package sqlite

import (
	"bytes"
	"encoding/binary"
	"strings"
)

// The files that SQLite keeps beside a database add these to its name.
const (
	WAL     = "-wal"     // the write-ahead log
	Index   = "-shm"     // an index of that log, in shared memory
	Journal = "-journal" // the pages that an unfinished transaction has overwritten
)

// HeadBytes is how much of a file's start the tests in this package need.
const HeadBytes = 16

// SQLite locks these bytes of a database's file while it uses it.
const LockStart, LockBytes = 1 << 30, 512

const minPageBytes, maxPageBytes = 512, 65536

// Suffixes lists them in the order in which they are safely removed.
var Suffixes = [...]string{WAL, Index, Journal}

// Split returns the name of the database that a file would belong to by its name, and the suffix.
// Both are empty if there is none.
func Split(name string) (database, suffix string) {
	for _, suffix := range Suffixes {
		if database, found := strings.CutSuffix(name, suffix); found && database != "" {
			return database, suffix
		}
	}
	return "", ""
}

// Fits reports whether a file of this size can be a database, which is a whole number of pages.
func Fits(size int64) bool { return size > 0 && size%minPageBytes == 0 }

// IsDatabase reports whether a file starts as a database does. An encrypted one does not.
func IsDatabase(head []byte) bool { return bytes.HasPrefix(head, []byte("SQLite format 3\x00")) }

// IsWAL reports whether a file starts as a write-ahead log does.
func IsWAL(head []byte) bool { return len(head) >= 4 && binary.BigEndian.Uint32(head)&^1 == walMagic }

// IsHot reports whether a file starts as a journal does while its database may be half written.
func IsHot(head []byte) bool {
	return bytes.HasPrefix(head, []byte{0xd9, 0xd5, 0x05, 0xf9, 0x20, 0xa1, 0x63, 0xd7})
}
