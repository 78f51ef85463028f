package terminal

import (
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSpellings(t *testing.T) {
	now := time.Now()
	for _, c := range [][2]string{
		{Escape("né 日本 \\ \""), "né 日本 \\ \""},
		{Escape("a\nb\x1b[2J\xe9\u202e\u0085"), `a\nb\x1b[2J\xe9\u202e\u0085`},
		{Count(1, "file"), "1 file"},
		{Count(1234567, "file"), "1,234,567 files"},
		{Size(999), "999 B"},
		{Size(999_999), "1.0 MB"},
		{Size(1<<63 - 1), "9.2 EB"},
		{Span(90 * time.Minute), "1h30m"},
		{Span(30 * 24 * time.Hour), "30d"},
		{Span(50 * time.Millisecond), "50ms"},
		{Ago(time.Time{}, now), "never"},
		{Ago(now.Add(time.Hour), now), "just now"},
		{Ago(now.Add(-150*time.Second), now), "2m ago"},
		{quoteWindows(`C:\my notes`), `"C:\my notes"`},
		{quoteWindows(`it's $5`), `'it''s $5'`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestAShellReadsCommandsBack(t *testing.T) {
	if _, err := exec.LookPath("bash"); err != nil || runtime.GOOS == "windows" {
		t.Skip("needs bash")
	}
	words := []string{"", "a b", "it's", `"$HOME"`, "~", "*", "#", "a\n1", "caf\xe9'\\", "né", "{a,b}", "\u202e!"}
	line := Command(append([]string{"printf", `%s\0`}, words...)...)
	output, err := exec.Command("bash", "-c", line).Output()
	if err != nil || string(output) != strings.Join(words, "\x00")+"\x00" || needsEscape(line) {
		t.Errorf("%s\ngave %q, %v", line, output, err)
	}
}

func TestSplit(t *testing.T) {
	for command, want := range map[string][]string{
		` meld  {ours} `:          {"meld", "{ours}"},
		`"my tool" 'a "b"' '' x`:  {"my tool", `a "b"`, "", "x"},
		`t --out="a b";$(c) | *x`: {"t", "--out=a b;$(c)", "|", "*x"},
		`t 'open`:                 nil,
		` `:                       nil,
	} {
		if got, err := Split(command); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s gave %q, %v", command, got, err)
		}
	}
}

func TestProgressLine(t *testing.T) {
	var m meter
	start := time.Now()
	p := Progress{Phase: "receiving", TotalFiles: 2000, TotalBytes: 100e6}
	if got := m.line(p, start, 79); got != "" {
		t.Errorf("at once: %q", got)
	}
	p.Files, p.Bytes = 500, 25e6
	want := "receiving [===         ]  500/2,000 files  25.0 MB/100.0 MB  12.5 MB/s  7s left"
	if got := m.line(p, start.Add(2*time.Second), 79); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	for columns := range 100 {
		if got := m.line(p, start.Add(2*time.Second), columns); len(got) > columns {
			t.Errorf("%q is over %d columns", got, columns)
		}
	}
}

func TestProgressGivesWayAndNeedsATerminal(t *testing.T) {
	var screen strings.Builder
	c := New(&screen, &screen)
	c.progress = meter{recent: map[string][]sample{}}
	c.Show(Progress{Phase: "scanning", Files: 1})
	c.Err.columns = func() int { return 80 }
	c.Show(Progress{Phase: "scanning", Files: 2})
	c.Out.Linef("got %s", "a\rb")
	if want := "\rscanning  2 files\r\r" + strings.Repeat(" ", 17) + "\rgot a\\rb\n"; screen.String() != want {
		t.Errorf("got %q", &screen)
	}
}

func TestTableAndDiff(t *testing.T) {
	var screen strings.Builder
	out := New(&screen, nil).Out
	out.Table(" ", [][]string{{"日本", "x"}, {"a\n", "y"}, {"a long last cell"}})
	out.Diff("-a\tb\r\n+\x1b")
	if want := " 日本  x\n a\\n   y\n a long last cell\n-a\tb\r\n+\\x1b\n"; screen.String() != want {
		t.Errorf("got %q", &screen)
	}
}
