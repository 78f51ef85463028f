//go:build unix

package sim

import (
	"os"
	"path/filepath"
)

// innerDisk is a filesystem that a machine mounts at the world's mount point.
type innerDisk struct {
	mount, unmount func() error
	destroy        func()
	away           bool
}

func (m *machine) away() bool { return m.inner != nil && m.inner.away }

// canWrite keeps users from filling the place of a disk that is away, where no promise is made.
func (w *world) canWrite(m *machine, p string) bool { return !m.away() || !within(p, w.mountPoint) }

// toggleDisk takes the machine's disk away or brings it back, if it has one.
func (w *world) toggleDisk(m *machine) {
	if m.away() {
		w.plugIn(m)
	} else if m.inner != nil {
		w.unplug(m)
	}
}

func (w *world) unplug(m *machine) {
	w.logf("the disk of %v goes away", m)
	w.counts["disks that went away"]++
	w.must(m.inner.unmount())
	m.inner.away = true
	w.closeNameless(m)
}

func (w *world) plugIn(m *machine) {
	w.logf("the disk of %v is mounted", m)
	beneath, err := os.ReadDir(filepath.Join(m.dir, w.mountPoint))
	if w.must(err); len(beneath) > 0 {
		w.failf(staysBare, "%v has %s in its mount point", m, beneath[0].Name())
	}
	w.must(m.inner.mount())
	m.inner.away = false
}
