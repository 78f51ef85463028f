package textmerge

import (
	"bytes"
	"fmt"

	"github.com/aymanbagabas/go-udiff"
)

// maxDiffWork bounds hunks times bytes, since udiff counts lines from the top
// for every hunk. The hunks beyond it are shown as one.
const maxDiffWork = 1 << 32

// Diff returns a unified diff for display, one line if either file is binary,
// or nothing if they are equal. It does not escape control characters.
func Diff(oldName, newName string, old, new []byte) string {
	if bytes.Equal(old, new) {
		return ""
	}
	if isBinary(old) || isBinary(new) {
		return fmt.Sprintf("Binary files %s and %s differ\n", oldName, newName)
	}
	ids := lineIDs{}
	from, to := ids.split(old), ids.split(new)
	hunks := align(from.ids, to.ids)
	if most := 1 + maxDiffWork/int64(1+len(old)); int64(len(hunks)) > most {
		last := hunks[len(hunks)-1]
		hunks = hunks[:most]
		hunks[most-1].oldHi, hunks[most-1].newHi = last.oldHi, last.newHi
	}
	edits := make([]udiff.Edit, len(hunks))
	for i, h := range hunks {
		edits[i] = udiff.Edit{Start: from.starts[h.oldLo], End: from.starts[h.oldHi], New: string(to.bytes(h.newLo, h.newHi))}
	}
	diff, err := udiff.ToUnified(oldName, newName, string(old), edits, udiff.DefaultContextLines)
	if err != nil {
		return fmt.Sprintf("Files %s and %s differ\n", oldName, newName)
	}
	return diff
}
