package reconcile

import (
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/vv"
)

func TestSettlement(t *testing.T) {
	// made returns a file with a text and a mode, made from older texts.
	made := func(text string, mode uint16, from ...string) item.Version {
		v := item.Version{Content: item.Content{Kind: item.File, Hash: item.HashOf([]byte(text))}, Size: int64(len(text)), Mode: mode}
		for _, older := range from {
			v.Ancestors = append(v.Ancestors, item.HashOf([]byte(older)))
		}
		return v
	}
	chmod := func(mode uint16, from ...string) item.Version { return made("old", mode, from...).Restated() }
	edit, none := made("new", 0o644, "old"), item.Version{}
	for name, c := range map[string]struct {
		a, b     item.Version
		outdated bool
		want     item.Version
	}{
		"a chmod and an edit":          {a: chmod(0o600), b: edit, want: made("new", 0o600)},
		"one that makes it executable": {a: chmod(0o755), b: edit, want: made("new", 0o755)},
		"and an unrelated file":        {a: chmod(0o600), b: made("new", 0o644), want: none},
		"after a revert":               {a: chmod(0o600, "mid"), b: made("new", 0o644, "mid", "old"), want: none},
		"a resolution and an edit":     {a: made("old", 0o644, "old", "other"), b: edit, want: none},
		"a chmod and a deletion":       {a: chmod(0o755), b: made("old", 0o644).Deletion(), want: made("old", 0o755).Deletion()},
		"one of a file that came back": {a: chmod(0o600, "a deletion"), b: made("old", 0o644).Deletion(), want: none},
		"a chmod of a new empty file":  {a: made("", 0o600).Restated(), b: edit, want: made("new", 0o600)},
		"a new empty file":             {a: made("", 0o644), b: edit, want: made("new", 0o644)},
		"a file that was emptied":      {a: made("", 0o644, "old"), b: edit, want: none},
		"two modes":                    {a: chmod(0o600), b: chmod(0o664), want: none},
		"beside an outdated member":    {a: chmod(0o600), b: chmod(0o664), outdated: true, want: made("old", 0o600)},
	} {
		c.a.Dot, c.b.Dot = vv.Dot{Origin: 1, Seq: 1}, vv.Dot{Origin: 2, Seq: 1}
		u, _ := Settlement(item.Item{Versions: []item.Version{c.a, c.b}}, c.outdated)
		if u.Version.Content != c.want.Content || u.Version.Mode != c.want.Mode {
			t.Errorf("%s: got %+v", name, u.Version)
		}
	}
}
