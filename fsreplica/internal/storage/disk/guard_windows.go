package disk

import (
	"os"

	"golang.org/x/sys/windows"
)

// exclude opens the file without sharing the right to write, which fails if another handle has it.
func (d *Dir) exclude(name string) (file *Handle, inUse bool) {
	h, err := d.openShared(name, windows.FILE_READ_DATA, windows.FILE_SHARE_READ|windows.FILE_SHARE_DELETE)
	if err != nil {
		return nil, err == windows.STATUS_SHARING_VIOLATION
	}
	return &Handle{os.NewFile(uintptr(h), name)}, false
}

// contested is false: a writer is refused meanwhile, not kept waiting.
func (h *Handle) contested() bool { return false }
