package config

import (
	"math"
	"testing"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/roster"
)

func wantParsed[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q gave %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(text); err == nil || problem.From(err).Kind != problem.Usage {
			t.Errorf("%q gave %v, %v; want a usage error", text, got, err)
		}
	}
}

func TestParseDuration(t *testing.T) {
	wantParsed(t, ParseDuration, map[string]time.Duration{
		"0": 0, "90s": 90 * time.Second, "15m": 15 * time.Minute, "30d": 30 * day, "1.5d": 36 * time.Hour,
		"1d12h": 36 * time.Hour, " 1 h 30m ": 90 * time.Minute, "250ms": 250 * time.Millisecond, "1µs": 1000,
		".5s": 500 * time.Millisecond, "1.s": time.Second, "010s": 10 * time.Second, "36500d": maxDuration,
	}, "", "30", "d", "-1s", "1M", "1,5h", "1h30", "1month", "36500d1s", "99999999999999999999d")
}

func TestParseSize(t *testing.T) {
	wantParsed(t, ParseSize, map[string]Size{
		"0": 0, "12": 12, "12B": 12, "500MB": 500e6, "500 mb": 500e6, "2GiB": 2 << 30, "1.5KiB": 1536,
		"4.35GB": 4350e6, "1kb": 1000, "9223372036854775807": math.MaxInt64,
	}, "", "MB", "-1", "1.5", "1.000", "1,5GB", "5X", "10Mb", "1e3", "9223372036854775808", "9999999TiB")
}

func TestCheckListen(t *testing.T) {
	wantParsed(t, func(addr string) (bool, error) { return true, roster.CheckListen(addr) }, map[string]bool{
		":21300": true, "127.0.0.1:0": true, "[::1]:1": true, "localhost:65535": true, "my-host.lan:1": true,
	}, "", "21300", "host", "host:", ":http", ":-1", ":65536", "::1:1", "a b:1", "300.1.1.1:1", "udp://a:1", "[::1%\x01]:1")
}

func TestAsPeopleType(t *testing.T) {
	want := Default()
	want.Listen, want.Bandwidth, want.History = ":21301", 500e3, History{30 * day, 10e6}
	want.Tombstone.Active, want.Tombstone.Dormant = 28*day, 366*day
	wantConfig(t, `listen = 21301
bandwidth = "500k"
history = {max_age = "30 days", max_size = "10M"}
tombstone = {active = "4w", dormant = "1 Year, 24 hours"}`, want)
}
