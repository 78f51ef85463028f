package enrol

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/home"
)

// maxSearched bounds the entries that are looked through for a replica inside a new one.
const maxSearched = 200_000

// warnOfPlace says what a person should know about where a new replica lies.
func warnOfPlace(h home.Home, notify event.Notify) {
	const hint = "the files there then sync with both groups; to prevent that, put the inner directory into the outer folder's .episyncignore"
	warn := func(hint, format string, args ...any) {
		notify(event.Event{Kind: event.Warned, Text: fmt.Sprintf(format, args...), Hint: hint})
	}
	dir := h.Folder()
	if outer, err := home.Find(filepath.Dir(dir)); err == nil && outer != h {
		warn(hint, "%q is inside the replica %q", dir, outer.Folder())
	}
	searched := 0
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error { // what cannot be read is not synced either
		if searched++; searched > maxSearched {
			return fs.SkipAll
		}
		if err != nil || !entry.IsDir() || entry.Name() != item.MetaDir {
			return nil
		}
		if path != string(h) {
			warn(hint, "%q is around the replica %q", dir, filepath.Dir(path))
		}
		return fs.SkipDir
	})
	if owner, another := home.OwnerOf(dir); another {
		warn("if that is not meant, run `episync leave` there, and start again as that user", "%q belongs to %s, but what a sync writes there will be yours", dir, owner)
	}
}

// closeTop takes from the top of a new replica the access that the inviter's top does not give.
func closeTop(dir string, closed uint16) error {
	info, err := os.Stat(dir)
	if err != nil || uint16(info.Mode())&closed&0o077 == 0 {
		return err
	}
	return os.Chmod(dir, info.Mode()&^fs.FileMode(closed&0o077))
}

// plainName makes of the inviter's name for its folder one that is safe to make, and to type, anywhere.
func plainName(name string) string {
	const maxRunes = 60
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) || strings.ContainsRune("._-", r) {
			return r
		}
		return '-'
	}, name))
	if name = strings.Trim(string(runes[:min(len(runes), maxRunes)]), ".-"); name == "" {
		return "episync-folder"
	}
	return name
}
