package wire

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func testIdentity(n byte) Identity { return NewIdentity([32]byte{n}) }

func TestChains(t *testing.T) {
	founder, second, third, stranger := testIdentity(1), testIdentity(2), testIdentity(3), testIdentity(4)
	folder := founder.Key()
	one, two := founder.Admit(folder, second.Key()), second.Admit(folder, third.Key())
	check(t, Chain{}.Verify(folder, folder))
	check(t, Chain{one}.Verify(folder, second.Key()))
	check(t, Chain{one, two}.Verify(folder, third.Key()))

	longest := Chain{one, two}
	for len(longest) < maxChainLinks {
		longest = append(longest, third.Admit(folder, third.Key()))
	}
	check(t, longest.Verify(folder, third.Key()))

	for name, chain := range map[string]Chain{
		"empty":          nil,
		"someone else's": {one},
		"a gap":          {two},
		"out of order":   {two, one},
		"a stranger's":   {stranger.Admit(folder, third.Key())},
		"another folder": {one, second.Admit(stranger.Key(), third.Key())},
		"altered":        {{Inviter: folder, Member: third.Key(), Signature: one.Signature}},
		"unsigned":       {{Inviter: folder, Member: third.Key()}},
		"the zero key":   {founder.Admit(folder, Key{}), {Member: third.Key(), Signature: make([]byte, 64)}},
		"too long":       append(longest, longest[2]),
	} {
		if chain.Verify(folder, third.Key()) == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestChainSurvivesJSON(t *testing.T) {
	want := Chain{testIdentity(1).Admit(Key{1}, Key{2})}
	text, err := json.Marshal(want)
	check(t, err)
	var got Chain
	check(t, json.Unmarshal(text, &got))
	if !reflect.DeepEqual(got, want) || !strings.Contains(string(text), want[0].Inviter.String()) {
		t.Errorf("%s gave %v", text, got)
	}
}

func TestBadKeyTextChangesNothing(t *testing.T) {
	for _, text := range []string{"", "ab", strings.Repeat("a", 66), strings.Repeat("a", 63) + "x"} {
		if key := (Key{1}); key.UnmarshalText([]byte(text)) == nil || key != (Key{1}) {
			t.Errorf("%q gave %s", text, key)
		}
	}
}

func TestPrintedIdentityShowsNoSecret(t *testing.T) {
	seed := [32]byte(noise(32))
	for _, verb := range []string{"%v", "%+v", "%s", "%x", "%q"} {
		printed := fmt.Sprintf(verb, NewIdentity(seed))
		if strings.Contains(printed, strings.Trim(fmt.Sprint(seed), "[]")) || strings.Contains(printed, fmt.Sprintf("%x", seed)) {
			t.Errorf("%s shows the seed", verb)
		}
	}
}
