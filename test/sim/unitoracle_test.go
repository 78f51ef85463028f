//go:build unix

package sim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// edition is all that a unit holds, spelt out: a line for each entry.
type edition string

// placed is an edition under a unit's own name, which its conflict copies share.
type placed struct {
	name string
	edition
}

// unitOracle stands in for the oracle at the names of units, where a user's work is a whole edition and
// not a file. Its zero value covers no path.
type unitOracle struct {
	names []string // all at the top of the folder
	// kept has every edition that a user has written. It is true until a user who had it lets it go.
	kept map[placed]bool
	// cleaned has the conflict copies that each user has removed. That lets none go, unless the unit
	// goes too.
	cleaned map[*machine][]placed
	// stranded has the names at which users have removed every copy of a side. No sync can install that.
	stranded set[string]
}

// covers reports whether p is a unit or a conflict copy of one, or lies in either. So does the
// temporary name under which a unit is built.
func (u *unitOracle) covers(p string) bool {
	return len(u.names) > 0 && (slices.Contains(u.names, top(p)) || strings.HasPrefix(p, metaDir))
}

// editions returns the units on m's disk and their conflict copies, by path.
func (w *world) editions(m *machine) map[string]edition {
	if len(w.units.names) == 0 {
		return nil
	}
	d, err := readDisk(m.dir)
	w.must(err)
	found := map[string]edition{}
	for _, p := range d.paths() {
		if dir, inside, _ := strings.Cut(p, "/"); slices.Contains(w.units.names, top(p)) {
			found[dir] += edition(fmt.Sprintf("%s /%s %q\n", d[p].kind, inside, d[p].text))
		}
	}
	return found
}

// saved notes the edition that the user has just left at name. One that was there before is no new
// work: a peer may have replaced it already.
func (w *world) saved(m *machine, name string) {
	at := placed{name, w.editions(m)[name]}
	if _, known := w.units.kept[at]; !known {
		w.units.kept[at] = true
	}
}

// givenUp notes that the user is about to change or remove what is at p, if anything is.
func (w *world) givenUp(m *machine, p string) {
	if e, there := w.editions(m)[p]; there {
		w.units.kept[placed{top(p), e}] = false
	}
}

// checkWhole checks a replica that is at rest: it has recovered from any crash, and no command runs.
func (w *world) checkWhole(m *machine) {
	if len(w.units.names) == 0 {
		return
	}
	found := w.editions(m)
	for _, p := range slices.Sorted(maps.Keys(found)) {
		if _, written := w.units.kept[placed{top(p), found[p]}]; !written {
			w.failf(staysWhole, "%v has at %s what nobody wrote:\n%s", m, p, found[p])
		}
	}
	w.checkEditions(w.machines...)
}

func (w *world) placedOn(machines []*machine) set[placed] {
	found := set[placed]{}
	for _, m := range machines {
		for p, e := range w.editions(m) {
			found[placed{top(p), e}] = true
		}
	}
	return found
}

// checkEditions checks that each edition that nobody let go is on one of the disks.
func (w *world) checkEditions(machines ...*machine) {
	found := w.placedOn(machines)
	inOrder := func(a, b placed) int { return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.edition, b.edition)) }
	for _, at := range slices.SortedFunc(maps.Keys(w.units.kept), inOrder) {
		if w.units.kept[at] && !found[at] {
			w.failf(noLoss, "no disk of %v has this edition of %s:\n%s", machines, at.name, at.edition)
		}
	}
}

// unitDifference is difference for units. It also finds what an install has left behind.
func (w *world) unitDifference() string {
	if len(w.units.names) == 0 {
		return ""
	}
	hub := w.machines[0]
	want := w.editions(hub)
	for _, m := range w.machines {
		got := w.editions(m)
		for _, p := range slices.Concat(slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want))) {
			if got[p] != want[p] && !(m.onDemand && got[p] == "") && !w.units.stranded[top(p)] {
				return fmt.Sprintf("%v and %v differ at %s", hub, m, p)
			}
		}
		d, err := readDisk(m.dir)
		w.must(err)
		for _, p := range d.paths() {
			if strings.HasPrefix(p, metaDir) {
				return fmt.Sprintf("%v still has %s", m, p)
			}
		}
	}
	return ""
}
