package terminal

import (
	"fmt"
	"strconv"
	"time"
)

type integer interface{ int | int64 | uint64 }

// Number writes a count with its thousands apart: 12,345.
func Number[N integer](n N) string {
	digits := strconv.FormatUint(uint64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Count writes a count of a regular noun: 1 file, 2 files.
func Count[N integer](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Size writes a number of bytes in powers of 1000.
func Size(bytes int64) string {
	if bytes < 1000 {
		return fmt.Sprintf("%d B", bytes)
	}
	scaled, prefixes := float64(bytes)/1000, "kMGTPE"
	for scaled >= 999.95 {
		scaled, prefixes = scaled/1000, prefixes[1:]
	}
	return fmt.Sprintf("%.1f %cB", scaled, prefixes[0])
}

// Span writes a duration in its two largest units, as flags take it: 1h30m.
func Span(d time.Duration) string {
	units := []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second}
	const letters = "dhms"
	for i, unit := range units {
		if d < unit {
			continue
		}
		text := fmt.Sprintf("%d%c", d/unit, letters[i])
		if i+1 < len(units) && d%unit >= units[i+1] {
			text += fmt.Sprintf("%d%c", d%unit/units[i+1], letters[i+1])
		}
		return text
	}
	return d.String()
}

// Time writes a moment in the local zone, to the minute.
func Time(t time.Time) string { return t.Local().Format("2006-01-02 15:04") }

// Ago writes how long before now t was. The zero time is never.
func Ago(t, now time.Time) string {
	switch d := now.Sub(t); {
	case t.IsZero():
		return "never"
	case d < time.Minute:
		return "just now"
	default:
		return Span(d.Truncate(time.Minute)) + " ago"
	}
}
