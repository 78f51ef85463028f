//go:build !linux

package disk

// Only Linux copies between two open files without our reading them.

func (h *Handle) clone(*Handle) bool { return false }

func (h *Handle) copyInKernel(_ *Handle, start, _ int64) int64 { return start }

// StartFlush is a hint that only Linux takes.
func (h *Handle) StartFlush(offset, n int64) {}
