package unit

import (
	"maps"
	"slices"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
)

func TestOrderOfChanges(t *testing.T) {
	git := LayoutOf(GitName, repository.manifest())
	for name, c := range map[string]struct {
		change files
		want   string
	}{
		"nothing":  {nil, ""},
		"a commit": {files{"COMMIT_EDITMSG": "m", "objects/bb/2": "two", "refs/heads/main": "2"}, "+objects/bb +objects/bb/2 +COMMIT_EDITMSG +refs/heads/main"},
		"packing":  {files{"objects/aa/1": "-", "objects/p": "p", "config": "d"}, "+objects/p +config -objects/aa/1 -objects/aa"},
		"a file becomes a directory": {
			files{"refs/heads/main": "-", "refs/heads/main/x": "1"},
			"-refs/heads/main +refs/heads/main +refs/heads/main/x",
		},
	} {
		if got := describe(git.Changes(repository.manifest(), repository.with(c.change).manifest())); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestWhatOutlastsAnInstall(t *testing.T) {
	now := time.Unix(1_700_000_000, 0)
	for name, c := range map[string]struct {
		path item.Path
		own  bool
		age  time.Duration
		want string
	}{
		"a new object of our own":     {"objects/bb/2", true, time.Hour, ""},
		"an old one":                  {"objects/bb/2", true, grace, "-objects/bb/2 -objects/bb"},
		"one from a peer":             {"objects/bb/2", false, time.Hour, "-objects/bb/2 -objects/bb"},
		"another program's key":       {"crypt/keys/k", true, grace, ""},
		"one that a peer has removed": {"crypt/k", false, grace, "-crypt/k -crypt"},
		"a new ref":                   {"refs/x", true, time.Hour, "-refs/x"},
		"litter":                      {"refs/.DS_Store", true, grace, ""},
		"whose directory goes":        {"logs/.DS_Store", true, grace, "-logs/.DS_Store -logs"},
	} {
		have := repository.with(files{string(c.path): "x"}).manifest()
		git := LayoutOf(GitName, have)
		e := &have[slices.IndexFunc(have, func(e Entry) bool { return e.Path == c.path })]
		e.Own, e.Stays, e.Record.Stat.CTime = c.own, git.Role(c.path) == Stays, now.Add(-c.age).UnixNano()
		if got := describe(git.Changes(have, git.Target(have, repository.manifest(), now))); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestUndo(t *testing.T) {
	git, commit := LayoutOf(GitName, repository.manifest()), files{"objects/aa/2": "two", "ORIG_HEAD": "1", "config": "d", "refs/heads/main": "2"}
	before, after, err := LoadChanges(StoreChanges(git.Changes(repository.manifest(), repository.with(commit).manifest())))
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		done   files
		failed bool
		want   string
	}{
		"not begun":                 {},
		"half done":                 {done: files{"objects/aa/2": "two", "ORIG_HEAD": "1", "config": "d"}, want: "+config -ORIG_HEAD"},
		"half done, and written to": {done: files{"ORIG_HEAD": "1", "config": "e"}},
		"done, and packed":          {done: commit.with(files{"refs/heads/main": "removed", "objects/aa/2": "removed"})},
		"done":                      {done: commit},
		"done, and carried on":      {done: commit.with(files{"refs/heads/main": "3"})},
		"stopped by such a change":  {done: commit.with(files{"refs/heads/main": "3"}), failed: true, want: "+config"},
	} {
		onDisk := repository.with(c.done)
		maps.DeleteFunc(onDisk, func(_, text string) bool { return text == "removed" })
		if got := describe(git.Changes(git.Undo(before, after, onDisk.manifest(), c.failed))); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
