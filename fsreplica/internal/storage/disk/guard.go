package disk

import "episync/fsreplica/internal/rules/reason"

// Guard keeps other programs from starting to write to a file while it is displaced. The nil Guard
// stands for one that the system could not give, and guards nothing.
type Guard struct{ file *Handle }

// Guard fails with reason.Open if a program has the file open or mapped for writing.
func (d *Dir) Guard(name string) (*Guard, error) {
	switch file, inUse := d.exclude(name); {
	case inUse:
		return nil, reason.Open
	case file == nil:
		return nil, nil
	default:
		return &Guard{file}, nil
	}
}

// Release ends the guard, unless a program is waiting to write. Then it fails with reason.Open, and
// that program waits on until Close, so that the file can first be put back.
func (g *Guard) Release() error {
	if g != nil && g.file.contested() {
		return reason.Open
	}
	g.Close()
	return nil
}

// Close ends the guard.
func (g *Guard) Close() {
	if g != nil {
		g.file.Close()
	}
}
