//go:build !linux && !windows

package watch

import (
	"errors"
	"fmt"
	"os"
	"syscall"
)

// maxDescriptors leaves most of macOS's 10,240 per process for transfers.
const maxDescriptors = 4096

// watchCost counts descriptors: kqueue holds one for each entry.
func watchCost(dir string) int {
	f, err := os.Open(dir)
	if err != nil {
		return 1
	}
	defer f.Close()
	names, _ := f.Readdirnames(maxDescriptors)
	return 1 + len(names)
}

func checkBudget(cost int) error {
	if cost > maxDescriptors {
		return fmt.Errorf("kqueue needs a descriptor for each file, and the folder is past the budget of %d; ignore large trees", maxDescriptors)
	}
	return nil
}

func reword(err error) error {
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		return errors.New("kqueue ran out of file descriptors; raise ulimit -n, or ignore large trees")
	}
	return err
}
