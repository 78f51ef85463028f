package disk

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	nameSurrogate = 0x20000000 // in a reparse tag: it stands for another path
	socketTag     = 0x80000023
	// unixEpoch is 1970 in ticks of 100 ns since 1601.
	unixEpoch = 116444736000000000
)

// basicInfo is FILE_BASIC_INFO. When it is set, a zero field changes nothing.
type basicInfo struct {
	_, _             int64 // creation and access
	written, changed int64
	attributes       uint32
	_                uint32
}

// Stat describes name without following it. Only a definite "no such file"
// gives Kind Absent and no error.
func (d *Dir) Stat(name string) (Stat, error) {
	if err := checkNames("stat", name); err != nil {
		return Stat{}, err
	}
	h, err := d.pin(name, 0)
	if err == windows.STATUS_OBJECT_NAME_NOT_FOUND {
		return Stat{}, nil
	}
	if err != nil {
		return Stat{}, fail("stat", err)
	}
	defer windows.CloseHandle(h)
	return fstat(h)
}

// Self describes the directory itself.
func (d *Dir) Self() (Stat, error) { return fstat(d.handle()) }

// Stat describes the open file.
func (h *Handle) Stat() (Stat, error) { return fstat(h.handle()) }

// fstat asks the system itself, since fs.FileInfo has no ctime or inode.
func fstat(h windows.Handle) (Stat, error) {
	var info windows.ByHandleFileInformation
	if err := windows.GetFileInformationByHandle(h, &info); err != nil {
		return Stat{}, fail("stat", err)
	}
	var basic basicInfo
	if err := query(h, windows.FileBasicInfo, &basic); err != nil {
		return Stat{}, fail("stat", err)
	}
	var reparse struct{ attributes, tag uint32 }
	if info.FileAttributes&windows.FILE_ATTRIBUTE_REPARSE_POINT != 0 {
		if err := query(h, windows.FileAttributeTagInfo, &reparse); err != nil {
			return Stat{}, fail("stat", err)
		}
	}
	st := Stat{
		Kind:   File,
		Mode:   0o644,
		Linked: info.NumberOfLinks > 1,
		Size:   int64(info.FileSizeHigh)<<32 | int64(info.FileSizeLow),
		MTime:  nanoseconds(basic.written),
		CTime:  nanoseconds(basic.changed),
		Inode:  uint64(info.FileIndexHigh)<<32 | uint64(info.FileIndexLow),
		Device: uint64(info.VolumeSerialNumber),
	}
	switch {
	case reparse.tag&nameSurrogate != 0: // junctions too
		st.Kind, st.Mode = Link, 0o777
	case reparse.tag == socketTag:
		st.Kind = Special
	case info.FileAttributes&windows.FILE_ATTRIBUTE_DIRECTORY != 0:
		st.Kind, st.Mode = Directory, 0o755
	case info.FileAttributes&windows.FILE_ATTRIBUTE_READONLY != 0:
		st.Mode = 0o444
	}
	return st, nil
}

// nanoseconds saturates outside the years 1678 to 2262, rather than wrap.
func nanoseconds(ticks int64) int64 {
	const limit = math.MaxInt64 / 100
	return min(max(ticks-unixEpoch, -limit), limit) * 100
}

func setMTime(h windows.Handle, ns int64) error {
	return set(h, windows.FileBasicInfo, &basicInfo{written: ns/100 + unixEpoch})
}

// setMode keeps all that Windows has of a mode: whether a file is read-only.
func setMode(h windows.Handle, mode uint16) error {
	var basic basicInfo
	if err := query(h, windows.FileBasicInfo, &basic); err != nil {
		return err
	}
	want := basic.attributes &^ windows.FILE_ATTRIBUTE_READONLY
	if mode&0o200 == 0 {
		want |= windows.FILE_ATTRIBUTE_READONLY
	}
	if want == basic.attributes || want&windows.FILE_ATTRIBUTE_DIRECTORY != 0 {
		return nil
	}
	return set(h, windows.FileBasicInfo, &basicInfo{attributes: want | windows.FILE_ATTRIBUTE_NORMAL})
}

func query[T any](h windows.Handle, class uint32, info *T) error {
	return windows.GetFileInformationByHandleEx(h, class, (*byte)(unsafe.Pointer(info)), uint32(unsafe.Sizeof(*info)))
}

func set[T any](h windows.Handle, class uint32, info *T) error {
	return windows.SetFileInformationByHandle(h, class, (*byte)(unsafe.Pointer(info)), uint32(unsafe.Sizeof(*info)))
}
