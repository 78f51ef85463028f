// Package roster has the pure rules of membership. The roster is stored as items under reserved
// keys, which are never deleted.
package roster

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

// Member is a replica that is admitted and not removed.
type Member struct {
	Key       wire.Key
	Name      item.Author
	Chain     wire.Chain
	Addresses []string // the one given by hand first
	// Outdated is set until the member has said that it knows units, and keeps the logs of databases to itself.
	Outdated bool
}

// Roster is a folder's membership. It never changes.
type Roster struct {
	Members []Member // by name, then key
	// removed has, for each removed member, the members it admitted whom every remover knew.
	removed map[wire.Key][]wire.Key
	chains  []wire.Chain // of former members too
}

// Parse reads entries, passing over whatever is malformed, unproved or of a later release.
func Parse(folder wire.Key, entries Entries) *Roster { return (&Roster{}).Next(folder, entries) }

// Next is Parse for a later state of the same folder. It checks no signature twice.
func (r *Roster) Next(folder wire.Key, entries Entries) *Roster {
	next := &Roster{removed: map[wire.Key][]wire.Key{}}
	keys := slices.Sorted(maps.Keys(entries))
	for _, path := range keys {
		if key, ok := removalWord.key(path); ok {
			removals := values[removal](entries, path)
			var known []wire.Key
			for i, rm := range removals {
				if i == 0 {
					known = rm.Known
				}
				known = slices.DeleteFunc(known, func(k wire.Key) bool { return !slices.Contains(rm.Known, k) })
			}
			next.removed[key] = known
		}
	}
	for _, path := range keys {
		key, ok := memberWord.key(path)
		if !ok {
			continue
		}
		for _, a := range values[admission](entries, path) {
			if !a.Name.Valid() || !r.lists(key, a.Chain) && a.Chain.Verify(folder, key) != nil {
				continue
			}
			if next.chains = append(next.chains, a.Chain); !next.Removed(key, a.Chain) {
				able := slices.ContainsFunc(values[ability](entries, ableWord.path(key)), func(a ability) bool { return a.Wire >= wire.UnitsVersion })
				next.Members = append(next.Members, Member{key, a.Name, a.Chain, addressesOf(entries, key), !able})
				break
			}
		}
	}
	slices.SortStableFunc(next.Members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	return next
}

func (r *Roster) lists(key wire.Key, chain wire.Chain) bool {
	m, ok := r.Get(key)
	return ok && slices.EqualFunc(m.Chain, chain, func(a, b wire.Admission) bool {
		return a.Inviter == b.Inviter && a.Member == b.Member && slices.Equal(a.Signature, b.Signature)
	})
}

func addressesOf(entries Entries, key wire.Key) (all []string) {
	lists := slices.Concat(values[addresses](entries, givenWord.path(key)), values[addresses](entries, addressWord.path(key)))
	for _, list := range lists {
		for _, address := range list.List {
			if CheckAddress(address) == nil && !slices.Contains(all, address) && len(all) < MaxAddresses {
				all = append(all, address)
			}
		}
	}
	return all
}

// Removed reports whether key was removed, or owes its admission to a removed member without the
// remover's knowledge.
func (r *Roster) Removed(key wire.Key, chain wire.Chain) bool {
	_, removed := r.removed[key]
	return removed || slices.ContainsFunc(chain, func(a wire.Admission) bool {
		known, removed := r.removed[a.Inviter]
		return removed && !slices.Contains(known, a.Member)
	})
}

// Get returns the member with this key.
func (r *Roster) Get(key wire.Key) (Member, bool) {
	i := slices.IndexFunc(r.Members, func(m Member) bool { return m.Key == key })
	if i < 0 {
		return Member{}, false
	}
	return r.Members[i], true
}

// Outdated names the members that must upgrade before the folder can have units.
func (r *Roster) Outdated() (names []item.Author) {
	for _, m := range r.Members {
		if m.Outdated {
			names = append(names, m.Name)
		}
	}
	return names
}

// AllowsUnits reports whether the folder may start to use units. One with a single member waits, so that
// any release can be the second.
func (r *Roster) AllowsUnits() bool { return len(r.Members) > 1 && r.Outdated() == nil }

// Others returns the members other than self.
func (r *Roster) Others(self wire.Key) []Member {
	return slices.DeleteFunc(slices.Clone(r.Members), func(m Member) bool { return m.Key == self })
}

// Named returns the members with this name, or with an id that starts with these 8 or more digits.
func (r *Roster) Named(name string) []Member {
	return slices.DeleteFunc(slices.Clone(r.Members), func(m Member) bool {
		return !strings.EqualFold(string(m.Name), name) && (len(name) < 8 || !strings.HasPrefix(m.Key.String(), name))
	})
}

// Unique returns name, numbered if a member other than owner has it. Case does not count, as names
// go into file names.
func (r *Roster) Unique(name item.Author, owner wire.Key) item.Author {
	candidate := name
	for n := 2; slices.ContainsFunc(r.Named(string(candidate)), func(m Member) bool { return m.Key != owner }); n++ {
		candidate = Suffixed(name, strconv.Itoa(n))
	}
	return candidate
}

// Suffixed returns name-suffix, cut to be a valid name.
func Suffixed(name item.Author, suffix string) item.Author {
	return name[:min(len(name), item.MaxAuthorBytes-len(suffix)-1)] + item.Author("-"+suffix)
}

// Removal returns the entry that expels key.
func (r *Roster) Removal(key wire.Key) Entry {
	var known []wire.Key
	for _, a := range slices.Concat(r.chains...) {
		if a.Inviter == key && !slices.Contains(known, a.Member) {
			known = append(known, a.Member)
		}
	}
	return entry(removalWord.path(key), removal{known})
}
