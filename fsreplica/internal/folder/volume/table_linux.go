package volume

import (
	"os"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

const mountInfo = "/proc/self/mountinfo"

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// Table notices mounts in and above the root. They raise no event, yet
// drop watches or leave them on hidden directories.
type Table struct {
	root string

	mu   sync.Mutex
	fd   int // negative if closed, or without /proc
	seen string
}

// OpenTable starts to follow the mounts around root.
func OpenTable(root string) *Table {
	// Not an os.File: the runtime's poller would consume the notifications.
	fd, err := unix.Open(mountInfo, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		fd = -1
	}
	return &Table{root: root, fd: fd, seen: mountsAround(root)}
}

// Changed reports a change since the last call. As a rule it costs one system call.
func (m *Table) Changed() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := unix.Poll([]unix.PollFd{{Fd: int32(m.fd), Events: unix.POLLPRI}}, 0)
	if n == 0 && err == nil {
		return false
	}
	before := m.seen
	m.seen = mountsAround(m.root)
	return m.seen != before
}

// Close stops following them.
func (m *Table) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.fd >= 0 {
		unix.Close(m.fd)
		m.fd = -1
	}
}

// mountsAround returns the lines for the mounts under, at and above root.
func mountsAround(root string) string {
	table, _ := os.ReadFile(mountInfo)
	root = strings.TrimSuffix(root, "/") + "/"
	var found strings.Builder
	for line := range strings.Lines(string(table)) {
		const pointField = 4
		fields := strings.Split(line, " ")
		if len(fields) <= pointField {
			continue
		}
		point := strings.TrimSuffix(mountEscapes.Replace(fields[pointField]), "/") + "/"
		if strings.HasPrefix(point, root) || strings.HasPrefix(root, point) {
			found.WriteString(line)
		}
	}
	return found.String()
}
