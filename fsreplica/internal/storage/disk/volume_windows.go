package disk

import (
	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// stableInodes reports whether file numbers and change times outlive a mount.
func (d *Dir) stableInodes() (bool, error) {
	var name [windows.MAX_PATH + 1]uint16
	err := windows.GetVolumeInformationByHandle(d.handle(), nil, 0, nil, nil, nil, &name[0], uint32(len(name)))
	if unsupported(err) {
		return false, nil
	}
	kind := windows.UTF16ToString(name[:])
	return kind == "NTFS" || kind == "ReFS", fail("statfs", err)
}

// pushFile makes a file's data durable.
func (d *Dir) pushFile(name string) error {
	if _, err := d.expect("sync", name, File, ErrNotFile); err != nil {
		return err
	}
	return d.push(name)
}

// pushEntries makes the directory's entries durable.
func (d *Dir) pushEntries() error { return d.push("") }

// push needs the right to write. A file that another program holds for
// itself counts as one that we may not open.
func (d *Dir) push(name string) error {
	h, err := d.pin(name, windows.FILE_APPEND_DATA)
	if err == windows.STATUS_SHARING_VIOLATION || err == windows.STATUS_MEDIA_WRITE_PROTECTED {
		err = windows.ERROR_ACCESS_DENIED
	}
	if err != nil {
		return fail("sync", err)
	}
	defer windows.CloseHandle(h)
	if err := windows.FlushFileBuffers(h); !unsupported(err) {
		return fail("sync", err)
	}
	return nil
}

func (d *Dir) flushesWhole() bool { return false }

// syncVolume can do nothing: only an administrator may flush a volume. So a
// file that we may not open for writing is left to the system's own timing.
func (d *Dir) syncVolume() error { return nil }

// drain has nothing to do: each push has emptied the drive's cache.
func (d *Dir) drain() error { return nil }

func systemID() string {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, `SOFTWARE\Microsoft\Cryptography`,
		registry.QUERY_VALUE|registry.WOW64_64KEY)
	if err != nil {
		return ""
	}
	defer key.Close()
	id, _, _ := key.GetStringValue("MachineGuid")
	return id
}
