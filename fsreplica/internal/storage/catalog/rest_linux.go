package catalog

import "syscall"

// Rest takes the catalog's pages out of the process. They stay in the kernel's cache.
func (c *Catalog) Rest() {
	_ = c.View(func(tx *Tx) error { // it is only advice
		syscall.Syscall(syscall.SYS_MADVISE, c.db.Info().Data, uintptr(tx.bolt.Size()), syscall.MADV_DONTNEED)
		return nil
	})
}
