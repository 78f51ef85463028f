package event

import (
	"sync/atomic"
	"time"
)

const interval = 100 * time.Millisecond

// Meter reports a phase's progress about ten times a second, so quick work reports nothing. It is
// safe for concurrent use.
type Meter struct {
	phase                  string
	notify                 Notify
	start                  time.Time
	due                    atomic.Int64
	files, bytes           atomic.Int64
	totalFiles, totalBytes atomic.Int64
}

// NewMeter starts a phase.
func NewMeter(phase string, notify Notify) *Meter {
	m := &Meter{phase: phase, notify: notify, start: time.Now()}
	m.due.Store(int64(interval))
	return m
}

// Expect adds to the work that is known to come.
func (m *Meter) Expect(files, bytes int64) {
	m.totalFiles.Add(files)
	m.totalBytes.Add(bytes)
}

// ExpectOnly says how much work is still to come, in place of what was expected.
func (m *Meter) ExpectOnly(files, bytes int64) {
	m.totalFiles.Store(m.files.Load() + files)
	m.totalBytes.Store(m.bytes.Load() + bytes)
}

// Left returns the work that is expected, and not done.
func (m *Meter) Left() (files, bytes int64) {
	return max(0, m.totalFiles.Load()-m.files.Load()), max(0, m.totalBytes.Load()-m.bytes.Load())
}

// Add counts work done.
func (m *Meter) Add(files, bytes int64) {
	p := Progress{Phase: m.phase, Files: m.files.Add(files), Bytes: m.bytes.Add(bytes)}
	now, due := time.Since(m.start), m.due.Load()
	if int64(now) < due || !m.due.CompareAndSwap(due, int64(now+interval)) {
		return
	}
	if total := m.totalFiles.Load(); total > 0 {
		p.TotalFiles, p.TotalBytes = max(total, p.Files), max(m.totalBytes.Load(), p.Bytes)
	}
	m.notify(Event{Kind: Progressed, Progress: p})
}
