package hazard

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

// Each side hides something of its own while they are apart, so one side's rules lose their name.
func TestRulesInConflict(t *testing.T) {
	cases(t, map[string]bool{"by sync": false, "under serve": true}, func(t *testing.T, serving bool) {
		a, b := pair(t, files{"d/.episyncignore": "*.log\n"})
		a.Write("d/.episyncignore", "*.log\nof a\n")
		b.Write("d/.episyncignore", "*.log\nof b\n")
		touch(b, "d/.episyncignore", time.Now().Add(-time.Hour))
		a.Write("d/sub/of a", "secret")
		b.Write("d/sub/of b", "secret")
		if serving {
			b.Serve("--passive")
		}
		a.Sync()
		wantCalm(a, 0)
		a.WantGone("d/sub/of b")
		b.WantGone("d/sub/of a")

		for name := range b.Tree() {
			if strings.Contains(name, ".conflict-") {
				b.Remove(name)
			}
		}
		a.Sync()
		a.Sync()
		a.Want("d/sub/of b", "secret")
		b.WantGone("d/sub/of a")
	})
}

// Rules that cannot be read must not be taken for no rules.
func TestUnclearIgnoreFile(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	fill(a, files{"d/.episyncignore": wide("\ufeffsecret\n", binary.LittleEndian) + "more\n", "d/secret": "secret", "f": "f"})
	a.Exits(3, "sync").Says(".episyncignore", "line 2")
	b.WantGone("d/secret")
	b.Want("f", "f")
}

func TestIgnoringIsNoDeletion(t *testing.T) {
	rules := map[string]func(*rig.Replica) (drop func()){
		"config": func(a *rig.Replica) func() {
			before := a.Read(".episync/config.toml")
			a.Configure(`ignore = ["f", "d/", "late"]`)
			return func() { a.Write(".episync/config.toml", before) }
		},
		"file": func(a *rig.Replica) func() {
			a.Write(".episyncignore", "f\nd/\nlate\n")
			return func() { a.Remove(".episyncignore") }
		},
	}
	cases(t, rules, func(t *testing.T, ignore func(*rig.Replica) func()) {
		a, b := pair(t, files{"f": "f", "d/x": "x"})
		b.Write("late", "a never had it")
		b.Status()
		want := b.Tree()
		drop := ignore(a)
		a.Remove("f", "d")
		a.Sync()
		a.WantGone("f", "d", "late")
		b.Want("f", "f")
		drop()
		settle(a, b)
		a.WantTree(want)
	})
}

func TestRulesThatVanish(t *testing.T) {
	// Each returns where the ignored files belong afterwards.
	changes := map[string]func(*rig.Replica) string{
		"removed": func(a *rig.Replica) string { a.Remove("d"); return "d" },
		"renamed": func(a *rig.Replica) string { a.Rename("d", "e"); return "e" },
		"renamed, with other rules": func(a *rig.Replica) string {
			a.Rename("d", "e")
			a.Write("e/.episyncignore", "*.o")
			return "d"
		},
	}
	cases(t, changes, func(t *testing.T, change func(*rig.Replica) string) {
		a, b := pair(t, files{"d/.episyncignore": ".env\n", "d/x": "x", "d/sub/y": "y"})
		fill(b, files{"d/.env": "secret", "d/sub/.env": "deeper secret"})
		b.Sync()
		dir := change(a)
		want := a.Tree()
		a.Sync()
		wantCalm(b, 0)
		a.WantTree(want)
		b.Want(dir+"/.env", "secret")
		b.Want(dir+"/sub/.env", "deeper secret")
		b.WantGone("d/x", "d/sub/y")

		b.Remove(dir+"/.env", dir+"/sub/.env")
		b.Sync()
		settle(b, a)
		a.WantTree(want)
	})
}
