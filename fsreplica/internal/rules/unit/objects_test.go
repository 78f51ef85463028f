package unit

import (
	"strings"
	"testing"
)

// packIndex returns an index that lists ids, each of which repeats one byte.
func packIndex(ids string) string {
	text := "\xfftOc\x00\x00\x00\x02" + strings.Repeat("\x00", 1023) + string(rune(len(ids)))
	for _, b := range []byte(ids) {
		text += strings.Repeat(string(b), 20)
	}
	return text
}

func TestARepositoryThatLacksObjects(t *testing.T) {
	blob, commit := "objects/01/"+strings.Repeat("01", 19), "objects/02/"+strings.Repeat("02", 19)
	loose := repository.with(files{"refs/heads/main": strings.Repeat("02", 20), blob: "b", commit: "c"})
	packed := loose.with(files{blob: "-", commit: "-", "objects/pack/p.pack": "p", "objects/pack/p.idx": packIndex("\x01\x02\x03")})
	for name, c := range map[string]struct {
		files files
		lacks bool
	}{
		"loose":                       {loose, false},
		"without what is staged":      {loose.with(files{blob: "-"}), true},
		"without a branch's commit":   {loose.with(files{commit: "-"}), true},
		"without a remote branch's":   {loose.with(files{"refs/remotes/o/x": strings.Repeat("04", 20)}), false},
		"without an overruled ref's":  {loose.with(files{"packed-refs": strings.Repeat("04", 20) + " refs/heads/main\n"}), false},
		"packed":                      {packed, false},
		"an index without its pack":   {packed.with(files{"objects/pack/p.pack": "-"}), true},
		"an index that is half there": {packed.with(files{"objects/pack/p.idx": packIndex("\x01\x02")[:1060]}), true},
		"a shared store":              {loose.with(files{blob: "-", "objects/info/alternates": "/x"}), false},
		"a partial clone":             {loose.with(files{blob: "-", "objects/pack/p.promisor": ""}), false},
	} {
		if got := c.files.meaning(t).Lacks; got != c.lacks {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
