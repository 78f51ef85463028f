package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/roster"
)

// A lower limit is far more likely a forgotten unit than a wish.
const minBandwidth = 1000

// setter checks a TOML value and stores it. Its error starts with the value.
type setter func(value any) error

// setters returns every key, by its dotted name, bound to its field of c.
func setters(c *Config) map[string]setter {
	return map[string]setter{
		"listen":                    address(&c.Listen),
		"ignore":                    patterns(&c.Ignore),
		"ignore_litter":             boolean(&c.IgnoreLitter),
		"on_demand":                 boolean(&c.OnDemand),
		"keep":                      patterns(&c.Keep),
		"merge":                     patterns(&c.Merge),
		"bandwidth":                 rate(&c.Bandwidth),
		"tombstone.active":          duration(&c.Tombstone.Active, 0),
		"tombstone.dormant":         duration(&c.Tombstone.Dormant, 0),
		"tombstone.retention_sites": integer(&c.Tombstone.RetentionSites, 0, 100),
		"gossip.anti_entropy":       duration(&c.Gossip.AntiEntropy, 10*time.Millisecond),
		"gossip.rumor_k":            integer(&c.Gossip.RumorK, 1, 100),
		"gossip.discovery":          boolean(&c.Gossip.Discovery),
		"history.max_age":           duration(&c.History.MaxAge, 0),
		"history.max_size":          size(&c.History.MaxSize),
		"deletes.hold_percent":      integer(&c.Deletes.HoldPercent, 0, 100),
		"deletes.hold_files":        integer(&c.Deletes.HoldFiles, 0, math.MaxInt32),
	}
}

func address(field *string) setter {
	return func(value any) error {
		text, ok := quantity(value)
		if !ok {
			return refuse(value, "is not HOST:PORT", roster.ListenHint)
		}
		*field = roster.Listen(text)
		return roster.CheckListen(*field)
	}
}

func boolean(field *bool) setter {
	return func(value any) error {
		b, ok := value.(bool)
		if !ok {
			return refuse(value, "is not a boolean", "write true or false, without quotes")
		}
		*field = b
		return nil
	}
}

func integer(field *int, least, most int64) setter {
	return func(value any) error {
		hint := fmt.Sprintf("write a whole number from %d to %d, without quotes", least, most)
		n, ok := value.(int64)
		switch {
		case !ok:
			return refuse(value, "is not an integer", hint)
		case n < least || n > most:
			return refuse(value, "is out of range", hint)
		}
		*field = int(n)
		return nil
	}
}

func duration(field *time.Duration, least time.Duration) setter {
	return func(value any) (err error) {
		text, ok := quantity(value)
		if !ok {
			return refuse(value, "is not a duration", durationHint)
		}
		if *field, err = ParseDuration(text); err == nil && *field < least {
			return refuse(value, "is too short", fmt.Sprintf("write at least %q", least))
		}
		return err
	}
}

func size(field *Size) setter {
	return func(value any) (err error) {
		text, ok := quantity(value)
		if !ok {
			return refuse(value, "is not a size", sizeHint)
		}
		*field, err = ParseSize(text)
		return err
	}
}

func rate(field *Size) setter {
	return func(value any) error {
		if text, ok := value.(string); ok {
			value = strings.TrimSuffix(text, "/s")
		}
		err := size(field)(value)
		if err == nil && *field > 0 && *field < minBandwidth {
			return refuse(value, "is under 1kB a second", `write a unit, as in "2MB", or "0" for no limit`)
		}
		return err
	}
}

func patterns(field *[]string) setter {
	const hint = `write a list of gitignore patterns, such as ["*.md", "notes/"]`
	return func(value any) error {
		list, ok := value.([]any)
		if !ok {
			return refuse(value, "is not a list of patterns", hint)
		}
		*field = nil
		for _, element := range list {
			text, ok := element.(string)
			if !ok {
				return refuse(element, "is not a pattern in quotes", hint)
			}
			if err := ignore.CheckPattern(text); err != nil {
				return refuse(text, "is not a pattern: "+err.Error(), hint)
			}
			*field = append(*field, text)
		}
		return nil
	}
}

// quantity returns the text of a string or of a bare integer.
func quantity(value any) (text string, ok bool) {
	if n, ok := value.(int64); ok {
		return strconv.FormatInt(n, 10), true
	}
	text, ok = value.(string)
	return text, ok
}

func refuse(value any, fault, hint string) error {
	return problem.New(problem.Usage, hint, "%s %s", show(value), fault)
}

func show(value any) string {
	switch v := value.(type) {
	case string:
		return strconv.Quote(v)
	case float64:
		if v == math.Trunc(v) {
			return strconv.FormatFloat(v, 'f', 1, 64)
		}
	case []any:
		shown := make([]string, len(v))
		for i, element := range v {
			shown[i] = show(element)
		}
		return "[" + strings.Join(shown, ", ") + "]"
	case map[string]any:
		return "a table"
	case []map[string]any:
		return "a list of tables"
	}
	return fmt.Sprint(value)
}
