package disk

import (
	"fmt"
	"io/fs"
	"testing"
)

func TestFlushSkipsWhatIsGoneOrUnreadable(t *testing.T) {
	d, _ := scratch(t)
	sub := subdir(t, d, "sub")
	put(t, subdir(t, d, "shut"), "f", "")
	put(t, d, "secret", "")
	for _, name := range []string{"shut", "secret"} {
		d.Chmod(name, 0)
		defer d.Chmod(name, 0o700)
	}
	d.Symlink("link", "sub")
	files := []string{"secret", "shut/f", "gone", "gone/f", "link", "link/f", "sub", "secret/f"}
	dirs := []string{"", "sub", "shut", "gone", "link", "secret"}
	check(t, Flush(d, files, dirs))

	for i := range 2 * maxSingleFlushes {
		put(t, sub, fmt.Sprint(i), "text")
		files = append(files, fmt.Sprint("sub/", i))
	}
	check(t, Flush(d, files, dirs))
	check(t, Flush(d, nil, nil))
	check(t, d.Sync())
	wantError(t, Flush(d, []string{"../f"}, nil), fs.ErrInvalid)
	wantError(t, Flush(d, nil, []string{".."}), fs.ErrInvalid)
}
