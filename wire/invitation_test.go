package wire

import (
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func sampleInvitation(addresses ...string) Invitation {
	return Invitation{Inviter: testIdentity(1).Key(), Secret: Secret(noise(20)), Addresses: addresses}
}

func wantInvitation(t *testing.T, text string, want Invitation) {
	t.Helper()
	if got, err := ParseInvitation(text); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%q gave %q, %v; want %q", text, got.Addresses, err, want.Addresses)
	}
}

func TestInvitationKeepsEachSpellingOfAnAddress(t *testing.T) {
	for _, want := range []Invitation{
		sampleInvitation(),
		sampleInvitation("192.0.2.1:21300", "[2001:db8::1]:1", "[2001:DB8::1]:1", "[fe80::1%eth0]:2", "[::ffff:192.0.2.1]:3", "a:1", "Büro.example:65535"),
		sampleInvitation(slices.Repeat([]string{strings.Repeat("h", 253) + ":1"}, maxAddresses)...),
	} {
		wantInvitation(t, want.String(), want)
		if !regexp.MustCompile(`^episync1-[a-z2-7]+$`).MatchString(want.String()) {
			t.Errorf("%s is not one shell-safe word", want)
		}
	}
}

func TestInvitationDropsWhatItCannotCarry(t *testing.T) {
	good := slices.Repeat([]string{"a:1"}, maxAddresses+1)
	bad := []string{"", ":1", "host", "a:65536", "a\x1b:1", "\xff:1", strings.Repeat("h", 254) + ":1"}
	wantInvitation(t, sampleInvitation(append(bad, good...)...).String(), sampleInvitation(good[1:]...))
}

func TestInvitationAsPasted(t *testing.T) {
	want := sampleInvitation("192.0.2.1:21300")
	code := want.String()
	pasted := []string{
		strings.ToUpper(code), " " + code + "\r\n", "'" + code + "'", "“" + code + "”.", "`" + code + "`",
		"<" + code + ">", "\uFEFF" + code, strings.Replace(code, "-", "–", 1),
	}
	for _, wrap := range []string{"\n", "\r\n  ", "\n> ", " \\\n", "\\\r\n", "-\n", "\u00ad", "\u200b", "\u00a0"} {
		pasted = append(pasted, code[:40]+wrap+code[40:])
	}
	for _, text := range pasted {
		wantInvitation(t, text, want)
	}
}

func TestEverySlipIsCaught(t *testing.T) {
	code := sampleInvitation("192.0.2.1:21300").String()
	for i := len(invitationPrefix); i < len(code); i++ {
		slips := []string{code[:i], code[:i] + code[i+1:], code[:i] + "a" + code[i:]}
		for _, digit := range "ab70é" {
			slips = append(slips, code[:i]+string(digit)+code[i+1:])
		}
		for _, text := range slips {
			if _, err := ParseInvitation(text); text != code && err != errMistyped {
				t.Errorf("%q gave %v", text, err)
			}
		}
	}
}

func TestOtherTextIsToldApart(t *testing.T) {
	code := sampleInvitation().String()
	for text, want := range map[string]error{
		"":                                 ErrNotInvitation,
		"notes":                            ErrNotInvitation,
		"episync-backup":                   ErrNotInvitation,
		"episync2-backup":                  ErrNotInvitation,
		"episync1-old/notes":               ErrNotInvitation,
		"./" + code:                        ErrNotInvitation,
		strings.Replace(code, "1", "2", 1): errNewer,
		Invitation{}.String():              errMistyped,
	} {
		if _, err := ParseInvitation(text); !errors.Is(err, want) {
			t.Errorf("%q gave %v, want %v", text, err, want)
		}
	}
	if _, err := ParseInvitation(code + strings.Repeat(" ", maxPastedBytes)); err == nil {
		t.Error("an oversized text was accepted")
	}
}

func TestSealedButMalformedAddressesAreRefused(t *testing.T) {
	for _, addresses := range []string{"\x00\x01", "\x01short", "\x09a:1", "\x04a\x1b:1", strings.Repeat("\x03a:1", maxAddresses+1)} {
		if _, err := ParseInvitation(invitationPrefix + sealInvitation(append(noise(52), addresses...))); err != errMistyped {
			t.Errorf("%q gave %v", addresses, err)
		}
	}
}

func FuzzParseInvitation(f *testing.F) {
	f.Add(sampleInvitation("192.0.2.1:1", "[::1]:2", "a.example:3").String())
	f.Add("“EPISYNC2–abc\\\n”.")
	f.Add(string(noise(52)) + "\x00\x7f\x00\x00\x01\x00\x01\x03a:1")
	f.Fuzz(func(t *testing.T, text string) {
		// Sealing takes the fuzzer past the checksum.
		for _, text := range []string{text, invitationPrefix + sealInvitation([]byte(text))} {
			if inv, err := ParseInvitation(text); err == nil {
				wantInvitation(t, inv.String(), inv)
			}
		}
	})
}
