package home

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/storage/disk"
)

// Whoever can read the key is a member, so the home is kept from other users and from version control.

// CheckOwner refuses a user who would leave files in the folder that its owner cannot replace.
func (h Home) CheckOwner() error {
	if owner, another := OwnerOf(string(h)); another {
		return problem.New(problem.Usage, fmt.Sprintf("run episync as that user, as with `sudo -u %s`; or take the folder over with `chown -R`", owner),
			"%q belongs to %s, who could not use what you would write there", h.Folder(), owner)
	}
	return nil
}

// OwnerOf names the owner of dir, if that is another user.
func OwnerOf(dir string) (name string, another bool) {
	handle, err := disk.OpenRoot(dir)
	if err != nil {
		return "", false
	}
	defer handle.Close()
	id, another := handle.OwnedByAnother()
	if !another {
		return "", false
	}
	if owner, err := user.LookupId(strconv.Itoa(id)); err == nil {
		return owner.Username, true
	}
	return "#" + strconv.Itoa(id), true
}

// Hide closes the home to other users, and has git pass over it. It reports whether that is too late,
// as git has the key already. A disk that is full or keeps no modes is no failure.
func (h Home) Hide() (keyInGit bool) {
	entries, _ := os.ReadDir(string(h))
	if info, err := os.Stat(string(h)); err == nil {
		tighten(string(h), info)
	}
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			tighten(h.Path(entry.Name()), info)
		}
	}
	const text = "*\n"
	if now, _ := os.ReadFile(h.Path(".gitignore")); string(now) == text {
		return false
	}
	_ = Write(h.Path(".gitignore"), []byte(text), false)
	for dir := h.Folder(); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if index, err := os.ReadFile(filepath.Join(dir, ".git", "index")); err == nil {
			key, _ := filepath.Rel(dir, h.Path("key"))
			return bytes.Contains(index, []byte(filepath.ToSlash(key)+"\x00"))
		}
	}
	return false
}

func tighten(path string, info fs.FileInfo) {
	if mode := info.Mode(); runtime.GOOS != "windows" && mode&0o077 != 0 && (mode.IsDir() || mode.IsRegular()) {
		_ = os.Chmod(path, mode.Perm()&0o700)
	}
}
