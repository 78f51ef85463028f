package watch

import "fmt"

func silentFilesystem(kind string) error {
	return fmt.Errorf("%s filesystems do not report every change; keep the files on a local disk to have them watched", kind)
}
