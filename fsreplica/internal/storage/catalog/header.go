package catalog

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
)

// checkHeaders comes before each transaction. If neither of its first two pages is whole, bbolt
// panics with its locks held, and every later call would hang.
func (c *Catalog) checkHeaders() error {
	const start, summed = 16, 56
	var header [summed + 8]byte
	for page := range int64(2) {
		if _, err := c.file.ReadAt(header[:], page*c.pageBytes+start); err == io.EOF {
			break
		} else if err != nil {
			return fmt.Errorf("read the catalog: %w", err)
		}
		sum := fnv.New64a()
		if sum.Write(header[:summed]); sum.Sum64() == binary.NativeEndian.Uint64(header[summed:]) {
			return nil
		}
	}
	return fmt.Errorf("%w: its headers are lost", ErrDamaged)
}
