package disk

import (
	"io"
	"strings"
	"testing"
)

func TestReadWriteAndTimes(t *testing.T) {
	d, _ := scratch(t)
	put(t, d, "f", "hello")
	h, st, err := d.Reopen("f")
	check(t, err)
	defer h.Close()
	check(t, errorOf(h.WriteAt([]byte(" there"), st.Size)))
	check(t, h.Truncate(9))
	buf := make([]byte, 8)
	if n, err := h.ReadAt(buf, 6); string(buf[:n]) != "the" || err != io.EOF {
		t.Errorf("read %q, %v", buf[:n], err)
	}
	h.StartFlush(0, 9)
	check(t, h.Sync())

	const first, second int64 = 1e18, 1.5e18
	check(t, h.SetMTime(first))
	if st, err := h.Stat(); st.MTime != first || st.Size != 9 {
		t.Errorf("the file is %+v, %v", st, err)
	}
	check(t, d.SetMTime("f", second))
	if got := stat(t, d, "f").MTime; got != second {
		t.Errorf("mtime is %d, want %d", got, second)
	}
}

func TestCopyFrom(t *testing.T) {
	d, _ := scratch(t)
	text := "head" + strings.Repeat("\x00", 1<<20) + "tail" + strings.Repeat("\x00", 1<<20)
	size := int64(len(text))
	src := write(t, d, "src", "head")
	check(t, errorOf(src.WriteAt([]byte("tail"), 4+1<<20)))
	check(t, src.Truncate(size))

	dst := write(t, d, "dst", strings.Repeat("old", 1<<16))
	for _, n := range []int64{size, 1 << 19, 2, 0} {
		check(t, dst.CopyFrom(src, n))
		wantText(t, d, "dst", text[:n])
	}
	filled, err := dst.copyByReading(src, 0, size, 0)
	check(t, err)
	wantText(t, d, "dst", text[:filled])
	if filled < 8+1<<20 || filled == size {
		t.Errorf("filled %d of %d bytes", filled, size)
	}
	wantError(t, dst.CopyFrom(src, size+1), io.ErrUnexpectedEOF)
}
