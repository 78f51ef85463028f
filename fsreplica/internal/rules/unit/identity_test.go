package unit

import (
	"bytes"
	"crypto/sha1"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
)

func TestWhatMakesAVersion(t *testing.T) {
	submodule := files{"modules/a/b/HEAD": "1", "modules/a/b/objects/": "", "modules/a/b/refs/": ""}
	for name, c := range map[string]struct {
		from, change files
		counts       bool
	}{
		"a plain unit's file":      {files{"f": "x"}, files{"f": "y"}, true},
		"its name":                 {files{"f": "x"}, files{"f": "-", "g": "x"}, true},
		"an empty directory in it": {files{"f": "x"}, files{"d/": ""}, true},
		"litter in it":             {files{"f": "x"}, files{".DS_Store": "x"}, false},
		"a commit":                 {repository, files{"refs/heads/main": "2222\n"}, true},
		"a checkout":               {repository, files{"HEAD": "1111\n"}, true},
		"git status":               {repository, files{"index": index("f", 1, 2)}, false},
		"git add":                  {repository, files{"index": index("f", 2, 1)}, true},
		"git mv":                   {repository, files{"index": index("g", 1, 1)}, true},
		"an index of a new kind":   {repository.with(files{"index": "DIRX 1"}), files{"index": "DIRX 2"}, true},
		"git fetch":                {repository, files{"FETCH_HEAD": "2", "refs/remotes/o/main": "2222", "objects/bb/2": "two", "logs/HEAD": "2"}, false},
		"git gc": {repository, files{
			"refs/heads/main": "-", "refs/": "", "packed-refs": "# pack-refs\n1111 refs/heads/main\n^0000\n2222 refs/remotes/o/main\n",
			"objects/aa/1": "-", "objects/pack/p": "p", "info/refs": "r",
		}, false},
		"a packed ref that is overruled": {repository, files{"packed-refs": "0000 refs/heads/main\n"}, false},
		"a packed branch":                {repository, files{"packed-refs": "2222 refs/heads/other\n"}, true},
		"a stash that is dropped":        {repository.with(files{"logs/refs/stash": "0 1 me\n1 2 me\n"}), files{"logs/refs/stash": "0 2 me\n"}, true},
		"a merge under way":              {repository, files{"MERGE_HEAD": "2222"}, true},
		"a rebase under way":             {repository, files{"rebase-merge/done": "x"}, true},
		"a hook":                         {repository, files{"hooks/yarn.lock": "x"}, true},
		"a submodule's commit":           {repository.with(submodule), files{"modules/a/b/HEAD": "2"}, true},
		"a submodule's fetch":            {repository.with(submodule), files{"modules/a/b/refs/remotes/o/HEAD": "2", "modules/a/b/objects/cc/3": "3"}, false},
		"a worktree's checkout":          {repository.with(files{"worktrees/w/HEAD": "1"}), files{"worktrees/w/HEAD": "2"}, true},
	} {
		after := c.from.with(c.change)
		if differs := c.from.meaning(t).Identity != after.meaning(t).Identity; differs != c.counts {
			t.Errorf("%s: it makes a version: %t", name, differs)
		}
		if m := after.manifest(); c.counts && LayoutOf("u", m).SameMeaning(c.from.manifest(), m) {
			t.Errorf("%s: it is not even read", name)
		}
	}
}

func TestWhatNeverTravels(t *testing.T) {
	git := LayoutOf(GitName, repository.manifest())
	for path, want := range map[item.Path]Role{
		"index.lock": Locks, "refs/heads/main.lock": Locks, "gc.pid": Locks, "objects/maintenance.lock": Locks,
		"objects/pack/tmp_pack_x": Stays, "objects/tmp_objdir-incoming-x/aa/1": Stays, Shield: Stays, "refs/.DS_Store": Stays,
		"objects/aa/1": Object, "objects/info/commit-graph": Rides, "ORIG_HEAD": Rides,
		"git-crypt/keys/default": Guest, "lfs/objects/aa/1": Guest, "objects/info/alternates": Counts,
	} {
		if got := git.Role(path); got != want {
			t.Errorf("%s has role %d, want %d", path, got, want)
		}
	}
}

func TestWhichDirectoriesAreUnits(t *testing.T) {
	rules, err := NewRules([]byte("\xef\xbb\xbf*.vault\r\n!/big/.git\r\n!*.rtfd/\r\n!mirror.git\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		path             item.Path
		repository, want bool
	}{
		{"a/.git", true, true}, {"a/.git", false, false}, {"big/.git", true, false}, {"bare", true, true}, {"mirror.git", true, false},
		{"a/.hg", false, true}, {"novel.scriv", false, true}, {"x.rtfd", false, false}, {"a/my.vault", false, true}, {"src", false, false},
	} {
		if got := rules.Match(c.path, c.repository); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}

func FuzzIndex(f *testing.F) {
	f.Add([]byte(index("a/b", 1, 1)))
	f.Add([]byte(strings.Replace(index("\x00b", 1, 1), "\x02", "\x04", 1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, _, ok := staged(data, sha1.Size); ok && !bytes.HasPrefix(data, []byte("DIRC")) {
			t.Fatal("it was taken for an index")
		}
	})
}
