package config

import (
	"math/big"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"episync/fsreplica/internal/base/problem"
)

const (
	day = 24 * time.Hour
	// Two of these still fit a time.Duration.
	maxDuration = 36500 * day

	durationHint = `write a number and a unit, such as "90s", "15m", "12h" or "30d"`
	sizeHint     = `write a number and a unit, such as "500MB" or "2GiB"`

	number = `(\d+(?:\.\d*)?|\.\d+)`
)

// Size is a number of bytes.
type Size int64

var (
	durationPart = regexp.MustCompile(`^` + number + `\s*(\pL+),?\s*`)
	sizeForm     = regexp.MustCompile(`^` + number + `\s*([A-Za-z]*)$`)
	bitUnit      = regexp.MustCompile(`^[KMGT]i?b$`)

	durationUnits = map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond,
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day, "y": 365 * day,
		"sec": time.Second, "second": time.Second, "min": time.Minute, "minute": time.Minute, "hr": time.Hour, "hour": time.Hour,
		"day": day, "week": 7 * day, "year": 365 * day,
	}
	sizeUnits = map[string]int64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}
)

// ParseDuration reads Go's forms, days, weeks, years, and units spelled out. The result is between
// zero and 100 years. An error is a [problem.Usage].
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.TrimPrefix(strings.TrimSpace(text), "+")
	switch {
	case rest == "0":
		return 0, nil
	case strings.HasPrefix(rest, "-"):
		return 0, problem.New(problem.Usage, durationHint, "%q is negative", text)
	}
	var total time.Duration
	for {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil || durationUnit(part[2]) == 0 {
			return 0, problem.New(problem.Usage, durationHint, "%q is not a duration", text)
		}
		n, fits := scale(part[1], int64(durationUnit(part[2])))
		if !fits || time.Duration(n) > maxDuration-total {
			return 0, problem.New(problem.Usage, `write at most "36500d"`, "%q is over 100 years", text)
		}
		total += time.Duration(n)
		if rest = rest[len(part[0]):]; rest == "" {
			return total, nil
		}
	}
}

// durationUnit returns zero for an unknown word, and for "M", which may mean months.
func durationUnit(word string) time.Duration {
	if word == "M" {
		return 0
	}
	if word = strings.ToLower(word); utf8.RuneCountInString(word) > 2 {
		word = strings.TrimSuffix(word, "s")
	}
	return durationUnits[word]
}

// ParseSize reads bytes, k or kB to TB (powers of 1000) or KiB to TiB (powers of
// 1024). An error is a [problem.Usage].
func ParseSize(text string) (Size, error) {
	part := sizeForm.FindStringSubmatch(strings.TrimSpace(text))
	if part == nil {
		return 0, problem.New(problem.Usage, sizeHint, "%q is not a size", text)
	}
	unit, known := sizeUnits[strings.ToLower(part[2])]
	switch {
	case !known:
		return 0, problem.New(problem.Usage, "use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB", "%q has an unknown unit", text)
	case bitUnit.MatchString(part[2]):
		return 0, problem.New(problem.Usage, "give it in bytes, with a capital B: 8Mb is 1MB", "%q could mean bits or bytes", text)
	case unit == 1 && strings.Contains(part[1], "."):
		return 0, problem.New(problem.Usage, sizeHint, "%q is not a whole number of bytes", text)
	}
	n, fits := scale(part[1], unit)
	if !fits {
		return 0, problem.New(problem.Usage, sizeHint, "%q is too large", text)
	}
	return Size(n), nil
}

// scale multiplies a decimal number exactly, and then rounds down.
func scale(decimal string, unit int64) (n int64, fits bool) {
	r, ok := new(big.Rat).SetString(decimal)
	if !ok {
		return 0, false
	}
	product := new(big.Int).Mul(r.Num(), big.NewInt(unit))
	product.Quo(product, r.Denom())
	return product.Int64(), product.IsInt64()
}
