package roster

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

type member struct {
	wire.Identity
	name  item.Author
	chain wire.Chain
}

var (
	ann    = member{Identity: wire.NewIdentity([32]byte{1}), name: "ann"}
	folder = ann.Key()
	bob    = ann.admit("bob")
	cat    = bob.admit("cat")
	dan    = bob.admit("dan")
	eve    = dan.admit("eve")
)

func (m member) admit(name item.Author) member {
	id := wire.NewIdentity(item.HashOf([]byte(name)))
	return member{id, name, append(slices.Clone(m.chain), m.Admit(folder, id.Key()))}
}

func (m member) entry() Entry { return Admission(m.Key(), m.name, m.chain) }

// parse takes entries of one path for concurrent versions.
func parse(list ...Entry) *Roster {
	entries := Entries{}
	for _, e := range list {
		entries[e.Path] = append(entries[e.Path], e.Value)
	}
	return Parse(folder, entries)
}

func listing(members ...member) (list []Entry) {
	for _, m := range members {
		list = append(list, m.entry())
	}
	return list
}

func names(members []Member) string {
	var list []string
	for _, m := range members {
		list = append(list, string(m.Name))
	}
	return strings.Join(list, " ")
}

func TestWhoIsAMember(t *testing.T) {
	all := listing(eve, dan, cat, bob, ann)
	removal := func(m member, known ...member) Entry { return parse(listing(known...)...).Removal(m.Key()) }
	zed := ann.admit("zed")
	for name, c := range map[string]struct {
		more []Entry
		want string
	}{
		"everyone":                  {nil, "ann bob cat dan eve"},
		"removal keeps the known":   {[]Entry{removal(bob, cat, dan)}, "ann cat dan eve"},
		"and voids the unknown":     {[]Entry{removal(bob, cat)}, "ann cat"},
		"known through its invitee": {[]Entry{removal(bob, eve)}, "ann dan eve"},
		"two removers must agree":   {[]Entry{removal(bob, cat, dan), removal(bob, cat)}, "ann cat"},
		"the founder":               {[]Entry{removal(ann, bob)}, "bob cat dan eve"},
		"each removes the other":    {[]Entry{removal(cat), removal(dan, eve)}, "ann bob eve"},
		"removed, invited again":    {[]Entry{removal(cat), ann.admit("cat").entry()}, "ann bob dan eve"},
		"void, invited again":       {[]Entry{removal(bob, dan), ann.admit("cat").entry()}, "ann cat dan eve"},
		"another's chain":           {[]Entry{Admission(zed.Key(), "zed", bob.chain)}, "ann bob cat dan eve"},
		"no chain":                  {[]Entry{Admission(zed.Key(), "zed", nil)}, "ann bob cat dan eve"},
		"for another folder":        {[]Entry{Admission(zed.Key(), "zed", wire.Chain{ann.Admit(bob.Key(), zed.Key())})}, "ann bob cat dan eve"},
		"a name that is a path":     {[]Entry{Admission(zed.Key(), "../zed", zed.chain)}, "ann bob cat dan eve"},
		"a later release's key":     {[]Entry{{word("colour").path(zed.Key()), zed.entry().Value}}, "ann bob cat dan eve"},
	} {
		if got := names(parse(slices.Concat(all, c.more)...).Members); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestNextChecksAChainThatHasChanged(t *testing.T) {
	forged := wire.Chain{{Inviter: folder, Member: bob.Key()}}
	for want, e := range map[string]Entry{"bob": bob.entry(), "": Admission(bob.Key(), "bob", forged)} {
		if got := names(parse(bob.entry()).Next(folder, Entries{e.Path: {e.Value}}).Members); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAddresses(t *testing.T) {
	advertised := []string{"nonsense", "given.test:1", ":7", "a.test:0"}
	for i := range 2 * MaxAddresses {
		advertised = append(advertised, fmt.Sprintf("[fd00::%d]:7", i))
	}
	m, _ := parse(bob.entry(), Advertised(bob.Key(), advertised), Given(bob.Key(), "given.test:1")).Get(bob.Key())
	if want := slices.Concat([]string{"given.test:1"}, advertised[4:3+MaxAddresses]); !slices.Equal(m.Addresses, want) {
		t.Errorf("got %q, want %q", m.Addresses, want)
	}
}

func TestNames(t *testing.T) {
	long := item.Author(strings.Repeat("x", item.MaxAuthorBytes))
	r := parse(listing(ann, bob, ann.admit("bob-2"), ann.admit(long))...)
	for name, want := range map[item.Author]item.Author{"cat": "cat", "ANN": "ANN-2", "bob": "bob-3", long: long[2:] + "-2"} {
		if got := r.Unique(name, cat.Key()); got != want {
			t.Errorf("Unique(%s) = %s, want %s", name, got, want)
		}
	}
	if got := r.Unique("bob", bob.Key()); got != "bob" {
		t.Errorf("bob was renamed %s", got)
	}
	for name, want := range map[string]string{"Bob": "bob", bob.Key().String()[:8]: "bob", bob.Key().String()[:7]: "", "": ""} {
		if got := names(r.Named(name)); got != want {
			t.Errorf("Named(%q) = %q, want %q", name, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	removal := parse(listing(cat)...).Removal(bob.Key()).Value
	f.Add(cat.entry().Value, Given(cat.Key(), "a.test:1").Value, removal)
	f.Add(dan.entry().Value, Advertised(cat.Key(), []string{"[::1]:9", ""}).Value, []byte{0xff})
	f.Fuzz(func(t *testing.T, admission, addresses, removal []byte) {
		r := parse(ann.entry(), bob.entry(), Entry{cat.entry().Path, admission},
			Entry{addressWord.path(cat.Key()), addresses}, Entry{removalWord.path(bob.Key()), removal})
		if _, ok := r.Get(ann.Key()); !ok {
			t.Error("the founder is lost")
		}
		if _, ok := r.Get(bob.Key()); ok {
			t.Error("a removal was passed over")
		}
		for _, m := range r.Members {
			bad := slices.ContainsFunc(m.Addresses, func(a string) bool { return CheckAddress(a) != nil })
			if bad || len(m.Addresses) > MaxAddresses || !m.Name.Valid() || m.Chain.Verify(folder, m.Key) != nil {
				t.Errorf("accepted %+v", m)
			}
		}
	})
}
