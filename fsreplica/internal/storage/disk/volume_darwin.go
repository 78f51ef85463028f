package disk

import (
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

func filesystem(fd int) (string, error) {
	var st unix.Statfs_t
	err := retry(func() error { return unix.Fstatfs(fd, &st) })
	return unix.ByteSliceToString(st.Fstypename[:]), err
}

// stableInodes reports whether inode numbers and ctimes outlive a mount.
func (d *Dir) stableInodes() (bool, error) {
	kind, err := filesystem(d.fd())
	return kind == "apfs" || kind == "hfs" || kind == "nfs" || kind == "zfs", fail("statfs", err)
}

// flushesWhole is false: there is no syncfs, and fsync is cheap.
func (d *Dir) flushesWhole() bool { return false }

// syncVolume flushes every filesystem, for want of a narrower call.
func (d *Dir) syncVolume() error { return fail("sync", unix.Sync()) }

// drain empties the drive's cache of all that was pushed to it.
func (d *Dir) drain() error {
	if err := fullSync(d.fd()); !unsupported(err) && err != unix.EROFS {
		return fail("sync", err)
	}
	return nil
}

// systemID is the hardware's UUID, which unlike a Mac's host name does not
// change with the network.
func systemID() string {
	out, _ := exec.Command("/usr/sbin/ioreg", "-rd1", "-c", "IOPlatformExpertDevice").Output()
	_, rest, _ := strings.Cut(string(out), `"IOPlatformUUID" = "`)
	id, _, _ := strings.Cut(rest, `"`)
	return id
}
