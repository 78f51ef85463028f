package disk

// macOS cannot tell an ordinary program whether a file is open.

func (d *Dir) exclude(string) (file *Handle, inUse bool) { return nil, false }

func (h *Handle) contested() bool { return false }
