package watch

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// eventsAreOrdered says that all watches share one queue, as Barrier needs.
const eventsAreOrdered = true

// The filesystems that can change without the kernel's knowledge, by magic number.
var remoteFilesystems = map[uint32]string{
	unix.AFS_FS_MAGIC:      "AFS",
	unix.AFS_SUPER_MAGIC:   "AFS",
	unix.CEPH_SUPER_MAGIC:  "Ceph",
	unix.CIFS_SUPER_MAGIC:  "SMB",
	unix.CODA_SUPER_MAGIC:  "Coda",
	unix.FUSE_SUPER_MAGIC:  "FUSE",
	unix.NFS_SUPER_MAGIC:   "NFS",
	unix.OCFS2_SUPER_MAGIC: "OCFS2",
	unix.SMB2_SUPER_MAGIC:  "SMB",
	unix.SMB_SUPER_MAGIC:   "SMB",
	unix.V9FS_MAGIC:        "9P",
	0x01161970:             "GFS2",
	0x0bd00bd0:             "Lustre",
	0x786f4256:             "VirtualBox",
}

func checkFilesystem(dir string) error {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil {
		return err
	}
	if kind, ok := remoteFilesystems[uint32(stat.Type)]; ok {
		return silentFilesystem(kind)
	}
	return nil
}

// identify fails unless dir is a directory, and no symlink to one.
func identify(dir string) (identity, error) {
	var stat unix.Stat_t
	if err := unix.Lstat(dir, &stat); err != nil {
		return identity{}, err
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		return identity{}, unix.ENOTDIR
	}
	return identity{uint64(stat.Dev), stat.Ino}, nil
}

// The kernel keeps the budget here.
func watchCost(string) int  { return 0 }
func checkBudget(int) error { return nil }

func reword(err error) error {
	switch {
	case errors.Is(err, unix.ENOSPC):
		return errors.New("this user's inotify watches ran out; raise fs.inotify.max_user_watches with sysctl, or ignore large trees")
	case errors.Is(err, unix.EMFILE):
		return errors.New("this user's inotify instances or open files ran out; raise fs.inotify.max_user_instances with sysctl, or ulimit -n")
	case errors.Is(err, unix.ENAMETOOLONG):
		return fmt.Errorf("inotify cannot watch a directory whose path has %d bytes or more; shorten or ignore it", unix.PathMax)
	}
	return err
}
