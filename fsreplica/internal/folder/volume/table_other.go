//go:build !linux

package volume

// Table does nothing here, where no watcher is trusted to report every change.
type Table struct{}

func OpenTable(string) *Table { return nil }
func (*Table) Changed() bool  { return false }
func (*Table) Close()         {}
