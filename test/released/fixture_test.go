package released

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// old returns an empty folder in which the released program runs.
func old(t *testing.T, name string) *rig.Replica { return rig.New(t, name).Use(oldEpisync(t)) }

// upgrade makes r run today's program from now on.
func upgrade(r *rig.Replica) *rig.Replica { return r.Use("") }

// runAs runs another program in r, once.
func runAs(program string, r *rig.Replica, args ...string) rig.Result {
	r.T.Helper()
	other := *r
	return other.Use(program).Try(args...)
}

// configure adds lines to a new replica's settings, and turns discovery off.
func configure(r *rig.Replica, lines ...string) *rig.Replica {
	r.Configure(append(lines, "[gossip]", "discovery = false")...)
	return r
}

// files maps paths to contents.
type files map[string]string

func fill(r *rig.Replica, content files) *rig.Replica {
	for name, text := range content {
		r.Write(name, text)
	}
	return r
}

func wantFiles(r *rig.Replica, content files) {
	r.T.Helper()
	for name, text := range content {
		r.Want(name, text)
	}
}

type past struct{ ID, Path string }

func historyOf(r *rig.Replica) []past {
	r.T.Helper()
	return rig.JSON[struct{ History []past }](r, 0, "history").History
}

// wantHistory restores each version that history lists for the paths, and wants just these
// contents. Each path is left with the oldest.
func wantHistory(r *rig.Replica, want map[string][]string) {
	r.T.Helper()
	got := map[string][]string{}
	for _, p := range historyOf(r) {
		if want[p.Path] != nil {
			r.Run("restore", p.Path, "--version", p.ID)
			got[p.Path] = append(got[p.Path], r.Read(p.Path))
		}
	}
	for path, contents := range want {
		if !slices.Equal(slices.Compact(slices.Sorted(slices.Values(got[path]))), slices.Sorted(slices.Values(contents))) {
			r.T.Fatalf("%s: history restores %q at %s, want %q", r.Name, got[path], path, contents)
		}
	}
}

// answers holds the JSON of the commands that describe a replica.
type answers map[string]any

func ask(r *rig.Replica, commands ...string) answers {
	r.T.Helper()
	a := answers{}
	for _, command := range commands {
		a[command] = rig.JSON[any](r, 0, command)
	}
	return a
}

// want asks r again, and wants to hear all that was said before. Objects may have gained fields.
func (a answers) want(r *rig.Replica) {
	r.T.Helper()
	for _, command := range slices.Sorted(maps.Keys(a)) {
		if lost := missing(command, a[command], rig.JSON[any](r, 0, command)); lost != "" {
			r.T.Fatalf("%s after the upgrade: %s", r.Name, lost)
		}
	}
}

// missing describes the first thing in was that now lacks. The order of a list is free.
func missing(at string, was, now any) string {
	switch at {
	case "status.origin": // a replica may take a new one at any time
		return ""
	case "status.pending[].reason": // a sentence for people
		if now != nil && now != "" {
			return ""
		}
	}
	switch was := was.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		for _, name := range slices.Sorted(maps.Keys(was)) {
			if lost := missing(at+"."+name, was[name], fields[name]); lost != "" {
				return lost
			}
		}
		return ""
	case []any:
		list, _ := now.([]any)
		for _, element := range was {
			if !slices.ContainsFunc(list, func(e any) bool { return missing(at+"[]", element, e) == "" }) {
				return fmt.Sprintf("%s lacks %s in %s", at, show(element), show(now))
			}
		}
		// History alone may grow, by what was written to files that it had taken.
		if len(list) == len(was) || at == "history.history" {
			return ""
		}
	case float64:
		// An upgraded member makes one update, to say what it can do.
		counts := strings.HasPrefix(at, "status.dbvv.") || strings.HasSuffix(at, "peers[].behind")
		if now == was || counts && now == was+1 {
			return ""
		}
	default:
		if was == now {
			return ""
		}
	}
	return fmt.Sprintf("%s was %s, and is %s", at, show(was), show(now))
}

func show(value any) []byte {
	text, _ := json.Marshal(value) // it came from JSON
	return text
}

// noise returns bytes that cannot be compressed.
func noise(size int) string {
	data := make([]byte, size)
	rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}
