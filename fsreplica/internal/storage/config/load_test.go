package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/base/problem"
)

func load(t *testing.T, text string) (Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "config.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func wantConfig(t *testing.T, text string, want Config) {
	t.Helper()
	if got, err := load(t, text); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%q gave %+v, %v; want %+v", text, got, err, want)
	}
}

func TestExampleStatesEveryDefault(t *testing.T) {
	raw, err := os.ReadFile("../../../../config.example.toml")
	if err != nil {
		t.Fatal(err)
	}
	wantConfig(t, string(raw), Default())
	doc, err := parseDocument(string(raw))
	if err != nil {
		t.Fatal(err)
	}
	for name := range setters(new(Config)) {
		if !doc.meta.IsDefined(strings.Split(name, ".")...) {
			t.Errorf("the example lacks %s", name)
		}
	}
}

func TestMissingOrEmptyFileHasDefaults(t *testing.T) {
	if got, err := Load(filepath.Join(t.TempDir(), "none")); err != nil || !reflect.DeepEqual(got, Default()) {
		t.Errorf("got %+v, %v", got, err)
	}
	wantConfig(t, "", Default())
}

func TestEveryKeyReachesItsField(t *testing.T) {
	const text = `listen = "127.0.0.1:1"
ignore = []
on_demand = true
keep = ["a/"]
merge = ["*.md", "*.txt"]
bandwidth = "2MB/s"
tombstone.active = "2d"
tombstone.dormant = 0
tombstone.retention_sites = 3
gossip = {anti_entropy = "90s", rumor_k = 4, discovery = false}
[history]
max_age = "12h"
max_size = 1024
[deletes]
hold_percent = 5
hold_files = 6
`
	want := Config{
		"127.0.0.1:1", nil, true, true, []string{"a/"}, []string{"*.md", "*.txt"}, 2e6,
		Tombstone{2 * day, 0, 3}, Gossip{90 * time.Second, 4, false}, History{12 * time.Hour, 1024}, Deletes{5, 6},
	}
	wantConfig(t, text, want)
	wantConfig(t, "\uFEFF"+strings.ReplaceAll(text, "\n", "\r"), want)
	wantConfig(t, "\xff\xfe"+strings.Join(strings.Split(text, ""), "\x00")+"\x00", want)
}

func TestInitialStatesOnlyWhatWasChosen(t *testing.T) {
	want := Default()
	wantConfig(t, string(Initial("", false)), want)
	want.Listen, want.OnDemand = "[fe80::1%eth0]:21301", true
	wantConfig(t, string(Initial(want.Listen, true)), want)
	if text := string(Initial(":1", false)); strings.Count(text, "=") != 1 {
		t.Errorf("got %q", text)
	}
}

func TestFaultsGiveLineValueAndHint(t *testing.T) {
	for _, c := range []struct{ text, message, hint string }{
		{"\nlisen = ':1'", `line 2: unknown key "lisen"`, `"listen"`},
		{"Listen = ':1'", `line 1: unknown key "Listen"`, `"listen"`},
		{"[gossip]\n\nrumour_k = 1\n", `line 3: unknown key "gossip.rumour_k"`, `"rumor_k"`},
		{"retention = 1", `line 1: unknown key "retention"`, `"retention_sites", under [tombstone]`},
		{"[history]\nlisten = ':1'", `line 2: key "listen" does not belong under [history]`, "above the first table"},
		{"rumor_k = 1", `line 1: key "rumor_k" does not belong above`, "under [gossip]"},
		{"\n\n[tombstones]\nactive = '1d'", "line 3: unknown table [tombstones]", "[tombstone]"},
		{"\ngosip.rumor_k = 1", `line 2: key "rumor_k" does not belong under [gosip]`, "under [gossip]"},
		{"\nlisten.port = 1", `line 2: unknown key "listen.port"`, "nearest"},
		{"\n'' = 1", `line 2: unknown key ""`, "nearest"},
		{"\ngossip = true", "line 2: gossip: true is not a table", "[gossip]"},
		{"\n[[gossip]]\nrumor_k = 1", "line 2: gossip: a list of tables", "[gossip]"},
		{"\ngossip = {rumor_k = 0}", "line 2: gossip.rumor_k: 0 is out of range", "1 to 100"},
		{"listen = true", "line 1: listen: true is not HOST:PORT", ":21300"},
		{"listen = ':99999'", `line 1: listen: ":99999" has no port`, ":21300"},
		{"on_demand = 'yes'", `line 1: on_demand: "yes" is not a boolean`, "true or false"},
		{"keep = '*.md'", `line 1: keep: "*.md" is not a list`, "["},
		{"\nkeep = [\n'a',\n'[b',\n]", `line 2: keep: "[b" is not a pattern`, "gitignore"},
		{"merge = [1]", "line 1: merge: 1 is not a pattern", "gitignore"},
		{"bandwidth = 10", "line 1: bandwidth: 10 is under 1kB", "2MB"},
		{"[history]\nmax_age = 30", `line 2: history.max_age: "30" is not a duration`, "30d"},
		{"[gossip]\nanti_entropy = '0s'", `line 2: gossip.anti_entropy: "0s" is too short`, "10ms"},
		{"[deletes]\nhold_percent = 101", "line 2: deletes.hold_percent: 101 is out of range", "0 to 100"},
		{"[deletes]\nhold_files = 5.0", "line 2: deletes.hold_files: 5.0 is not an integer", "whole"},
		{"[history]\nmax_age = 30d\n", "line 2: cannot read `max_age = 30d`", "in quotes"},
		{"\nlisten = \":1\n\n", "line 2: cannot read", "in quotes"},
		{"\nlisten\n\n", "line 2: cannot read `listen`", "key = value"},
		{"\nlisten =", "line 2: cannot read `listen =`", "key = value"},
		{"\n[gossip\n", "line 2: cannot read `[gossip`", "key = value"},
		{"\n\x01\n", `line 2: "\x01" holds a control character`, "again"},
		{"listen = “:1”", "line 1: cannot read", "curly"},
		{`keep = ["a\dir"]`, "line 1: cannot read", "single quotes"},
		{"keep = []\nkeep = []\n", "line 2: cannot read", "only once"},
		{"\nkeep = ['caf\xe9']", `line 2: "keep = ['caf\xe9']" is not UTF-8`, "UTF-8"},
		{strings.Repeat("#", maxFileBytes+1), "exceeds the limit", ".episyncignore"},
	} {
		_, err := load(t, c.text)
		if err == nil {
			t.Errorf("%.60q was accepted", c.text)
			continue
		}
		p := problem.From(err)
		if p.Kind != problem.Usage || !strings.Contains(p.Message, "config.toml") ||
			!strings.Contains(p.Message, c.message) || !strings.Contains(p.Hint, c.hint) {
			t.Errorf("%.60q gave %#v; want %s, with hint %s", c.text, p, c.message, c.hint)
		}
	}
}

func TestDirectoryIsRefused(t *testing.T) {
	if _, err := Load(t.TempDir()); err == nil || problem.From(err).Kind != problem.Usage {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("keep = ['a*']\n[gossip]\nrumor_k = 1\n[history]\nmax_size = '1.5GB'"))
	f.Add([]byte("gossip = {anti_entropy = '1d2h'}\n[[a.b]]\nc = 1"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if _, err := parse(raw); err != nil && (!strings.HasPrefix(err.Error(), "line ") || strings.HasPrefix(err.Error(), "line 0")) {
			t.Errorf("%q gave %v", raw, err)
		}
	})
}
