package unit

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
)

func TestUnsoundManifestsAreRefused(t *testing.T) {
	sound := files{"d/f": "x"}.manifest()
	plus := func(entries ...Entry) []byte { return append(slices.Clone(sound), entries...).Shared() }
	at := func(path item.Path) Entry { return Entry{Path: path, Record: sound[2].Record} }
	link := Entry{Path: "l", Record: reconcile.Record{Content: item.Content{Kind: item.Link}}, Target: "/etc"}
	many := slices.Clone(sound)
	for i := range MaxEntries {
		many = append(many, at(item.Path(fmt.Sprintf("e%07d", i))))
	}
	for cause, shared := range map[string][]byte{
		"climbs out":   plus(at("d/g/../../../x")),
		"absolute":     Manifest{sound[0], at("/x")}.Shared(),
		item.MetaDir:   Manifest{sound[0], at(".episync")}.Shared(),
		"no directory": plus(link, at("l/passwd")),
		"out of order": plus(at("d/f")),
		"top":          sound[1:].Shared(),
		"malformed":    sound.Shared()[:20],
		"limit":        many.Shared(),
	} {
		if m, err := Parse("u", shared); err == nil || m != nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want a refusal for %q, got %v", cause, err)
		}
	}
}

func TestAStoredManifestIsReadAsWritten(t *testing.T) {
	m := repository.manifest()
	m[1].Stays, m[2].Own, m[2].MTime = true, true, -5
	m[3].Record.Racy, m[3].Record.Damaged, m[3].Record.Rot = true, true, item.Hash{1}
	m[3].Record.Stat = reconcile.Stat{Size: 1, MTime: 2, CTime: 3, Inode: 4, Mode: 0o600, Log: sqlite.Mark{Salt: 5, Frames: 6}}
	if got, err := Load(m.Stored()); err != nil || !slices.Equal(got, m) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzManifest(f *testing.F) {
	f.Add(repository.manifest().Shared())
	f.Fuzz(func(t *testing.T, shared []byte) {
		m, err := Parse("u", shared)
		if err != nil {
			return
		}
		if again, err := Parse("u", m.Shared()); err != nil || !slices.Equal(again, m) {
			t.Fatalf("it came back as %+v, %v", again, err)
		}
		for _, c := range LayoutOf("u", m).Changes(repository.manifest(), m) {
			if path := c.Step("u").Path; !path.Within("u") || path.Check() != nil {
				t.Fatalf("a step leads to %q", path)
			}
		}
	})
}
