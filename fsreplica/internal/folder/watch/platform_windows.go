package watch

import (
	"fmt"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// maxHandles bounds the memory too: each handle has a buffer of 64 KiB.
const maxHandles = 2048

func checkFilesystem(dir string) error {
	volume, err := windows.UTF16PtrFromString(filepath.VolumeName(dir) + `\`)
	if err != nil {
		return err
	}
	if windows.GetDriveType(volume) == windows.DRIVE_REMOTE {
		return silentFilesystem("network")
	}
	return nil
}

func watchCost(string) int { return 1 }

func checkBudget(cost int) error {
	if cost > maxHandles {
		return fmt.Errorf("each directory needs a handle, and the folder is past the budget of %d; ignore large trees", maxHandles)
	}
	return nil
}

func reword(err error) error { return err }
