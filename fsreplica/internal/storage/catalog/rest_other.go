//go:build !linux

package catalog

// Rest leaves the catalog's pages to the system, which has no cheap way to be told of them.
func (c *Catalog) Rest() {}
