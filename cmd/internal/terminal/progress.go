package terminal

import (
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	// Work that is over sooner needs no progress line.
	progressDelay = 200 * time.Millisecond
	rateWindow    = 5 * time.Second
	barWidth      = 16
)

// Progress is how far a phase has come. A zero total is not yet known.
type Progress struct {
	Phase             string
	Files, TotalFiles int64
	Bytes, TotalBytes int64
}

// Show redraws the progress line, if diagnostics go to a terminal.
func (c *Console) Show(p Progress) {
	if c.Err.columns == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// A line that fills the last column wraps on some terminals.
	c.draw(c.progress.line(p, time.Now(), c.Err.columns()-1))
}

// draw overwrites with spaces, which every terminal understands.
func (c *Console) draw(line string) {
	if line == "" && c.drawn == 0 {
		return
	}
	io.WriteString(c.Err.to, "\r"+line+strings.Repeat(" ", max(0, c.drawn-len(line)))+"\r")
	c.drawn = len(line)
}

// meter turns counts into rates. Phases can overlap, so each has its own recent samples.
type meter struct {
	began  time.Time
	recent map[string][]sample
}

type sample struct {
	at           time.Time
	files, bytes int64
}

func (m *meter) line(p Progress, now time.Time, columns int) string {
	if m.recent == nil {
		m.began, m.recent = now, map[string][]sample{}
	}
	first := m.record(p, now)
	if now.Sub(m.began) < progressDelay {
		return ""
	}
	files, bytes := Count(p.Files, "file"), Size(p.Bytes)
	if p.TotalFiles > 0 {
		files = Number(p.Files) + "/" + Count(p.TotalFiles, "file")
	}
	if p.TotalBytes > 0 {
		bytes += "/" + Size(p.TotalBytes)
	}
	parts := []string{files}
	if p.Bytes > 0 || p.TotalBytes > 0 {
		parts = append(parts, bytes)
	}
	done, from, total := p.Bytes, first.bytes, p.TotalBytes
	if total == 0 {
		done, from, total = p.Files, first.files, p.TotalFiles
	}
	if seconds := now.Sub(first.at).Seconds(); seconds > 0 {
		if p.Bytes > first.bytes {
			parts = append(parts, Size(int64(float64(p.Bytes-first.bytes)/seconds))+"/s")
		}
		if from < done && done < total {
			left := min(seconds*float64(total-done)/float64(done-from), 1e9)
			parts = append(parts, Span(time.Duration(left+1)*time.Second)+" left")
		}
	}
	counts := strings.Join(parts, "  ")
	line := p.Phase + "  " + counts
	if room := min(barWidth, columns-len(line)-3); total > 0 && room >= barWidth/4 {
		filled := int(float64(room) * float64(min(done, total)) / float64(total))
		line = fmt.Sprintf("%s [%-*s]  %s", p.Phase, room, strings.Repeat("=", filled), counts)
	}
	return line[:min(len(line), columns)]
}

// record adds a sample, and returns the oldest one that still counts.
func (m *meter) record(p Progress, now time.Time) sample {
	samples := m.recent[p.Phase]
	if n := len(samples); n > 0 && (p.Bytes < samples[n-1].bytes || p.Files < samples[n-1].files) {
		samples = nil
	}
	for len(samples) > 1 && now.Sub(samples[0].at) > rateWindow {
		samples = samples[1:]
	}
	samples = append(samples, sample{now, p.Files, p.Bytes})
	m.recent[p.Phase] = samples
	return samples[0]
}
