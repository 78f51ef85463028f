package disk

import (
	"fmt"
	"io/fs"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"unicode/utf8"
)

// nameError says why a name is refused. It matches fs.ErrInvalid.
type nameError string

func (e nameError) Error() string { return string(e) }
func (e nameError) Unwrap() error { return fs.ErrInvalid }

// checkNames refuses whatever is not exactly one path component.
func checkNames(op string, names ...string) error {
	for _, name := range names {
		if name == "" || name == "." || name == ".." ||
			strings.IndexByte(name, '/') >= 0 || strings.IndexByte(name, 0) >= 0 {
			return fail(op, nameError("invalid name"))
		}
		if runtime.GOOS == "windows" {
			if err := windowsForbids(name); err != nil {
				return fail(op, err)
			}
		}
	}
	return nil
}

// checkPath is checkNames for each component of a slash-separated path.
func checkPath(op, rel string) error {
	for name := range strings.SplitSeq(rel, "/") {
		if err := checkNames(op, name); err != nil {
			return err
		}
	}
	return nil
}

var (
	deviceName = lazyPattern(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)
	shortName  = lazyPattern(`^[^. ]*~[0-9]+(\.[^. ]{1,3})?$`)
)

func lazyPattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// windowsForbids says why Windows would refuse name, or take it for another.
func windowsForbids(name string) error {
	if !utf8.ValidString(name) {
		return nameError("Windows forbids a name that is not UTF-8")
	}
	for _, r := range name {
		if r < ' ' || strings.ContainsRune(`<>:"\|?*`, r) {
			return nameError(fmt.Sprintf("Windows forbids %q in a name", r))
		}
	}
	stem, _, _ := strings.Cut(name, ".")
	switch {
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return nameError("Windows forbids a name that ends in a dot or a space")
	case deviceName().MatchString(name):
		return nameError("Windows reserves this name for a device")
	case utf8.RuneCountInString(stem) <= 8 && shortName().MatchString(name):
		return nameError("Windows may take this name for the short name of another file")
	}
	return nil
}
