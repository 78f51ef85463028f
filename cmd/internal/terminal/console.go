// Package terminal writes for people: escaped names, quoted commands, tables and a progress line.
package terminal

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/term"
)

// Console is a process's two outputs. It is safe for concurrent use.
type Console struct {
	Out, Err *Stream

	mu       sync.Mutex
	progress meter
	drawn    int   // the width of the progress line now on Err
	failure  error // the first failed write to Out
}

// Stream is one output. Its methods escape every string that they are given, since any may hold a
// name that someone else chose.
type Stream struct {
	console *Console
	to      io.Writer
	columns func() int // nil unless this is a terminal
	colour  bool
}

// Colour is a terminal's code for one.
type Colour string

const (
	Red    Colour = "31"
	Green  Colour = "32"
	Yellow Colour = "33"
	Bold   Colour = "1"
)

// Safe is text that needs no more escaping.
type Safe string

// New returns a console that writes results to out and diagnostics to err.
func New(out, err io.Writer) *Console {
	c := &Console{}
	c.Out, c.Err = c.stream(out), c.stream(err)
	return c
}

func (c *Console) stream(to io.Writer) *Stream {
	s := &Stream{console: c, to: to}
	f, ok := to.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || os.Getenv("TERM") == "dumb" {
		return s
	}
	s.columns = func() int {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
			return width
		}
		return 80
	}
	// The old Windows console prints colour codes as text.
	s.colour = os.Getenv("NO_COLOR") == "" && (runtime.GOOS != "windows" || os.Getenv("WT_SESSION") != "")
	return s
}

// Close takes the progress line away, and reports whether any result failed to be written.
func (c *Console) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draw("")
	return c.failure
}

// Write passes p on as it is.
func (s *Stream) Write(p []byte) (int, error) {
	c := s.console
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draw("")
	n, err := s.to.Write(p)
	if s == c.Out && c.failure == nil {
		c.failure = err
	}
	return n, err
}

// Linef writes one formatted line.
func (s *Stream) Linef(format string, args ...any) {
	escaped := make([]any, len(args))
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			arg = Escape(text)
		}
		escaped[i] = arg
	}
	fmt.Fprintln(s, fmt.Sprintf(format, escaped...))
}

// Paint colours text, if this stream shows colours.
func (s *Stream) Paint(colour Colour, text string) Safe {
	if !s.colour {
		return Safe(Escape(text))
	}
	return Safe("\x1b[" + string(colour) + "m" + Escape(text) + "\x1b[0m")
}

// Table writes rows in aligned columns. A row's last cell is not padded and widens no column.
func (s *Stream) Table(indent string, rows [][]string) {
	widths := map[int]int{}
	for _, row := range rows {
		for i, cell := range row[:len(row)-1] {
			widths[i] = max(widths[i], width(Escape(cell)))
		}
	}
	var b strings.Builder
	for _, row := range rows {
		line := indent
		for i, cell := range row {
			cell = Escape(cell)
			line += cell + strings.Repeat(" ", max(0, widths[i]+2-width(cell)))
		}
		b.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	io.WriteString(s, b.String())
}

// Diff writes a unified diff, keeping its tabs and line endings.
func (s *Stream) Diff(diff string) {
	var b strings.Builder
	for line := range strings.Lines(diff) {
		text := strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
		colour, marked := map[byte]Colour{'-': Red, '+': Green, '@': Bold}[line[0]]
		for i, piece := range strings.Split(text, "\t") {
			if i > 0 {
				b.WriteByte('\t')
			}
			if marked {
				b.WriteString(string(s.Paint(colour, piece)))
			} else {
				b.WriteString(Escape(piece))
			}
		}
		b.WriteString(strings.TrimSuffix(line[len(text):], "\n") + "\n")
	}
	io.WriteString(s, b.String())
}
