package wire

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const (
	invitationWord   = "episync"
	invitationPrefix = invitationWord + "1-"
	checksumBytes    = 4
	maxAddresses     = 16

	// Room for the longest invitation, however it was wrapped and quoted.
	maxPastedBytes = 32 << 10
	// Anything shorter after "episync2-" is more likely a directory's name.
	minFutureDigits = 32
)

// ErrNotInvitation reports text that does not even look like an invitation.
var ErrNotInvitation = errors.New("not an invitation")

var (
	errMistyped = errors.New("the invitation is mistyped or cut short")
	errNewer    = errors.New("the invitation is from a newer episync")

	invitationDigits = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
)

// Secret proves to an inviter that a newcomer holds its invitation.
type Secret [20]byte

// Invitation is what a newcomer needs to reach a member and be admitted.
type Invitation struct {
	Inviter   Key
	Secret    Secret
	Addresses []string // HOST:PORT, at most 16
}

// String returns the invitation, secret included, as one shell-safe word. It
// keeps the first 16 addresses that are HOST:PORT and at most 255 bytes long.
func (inv Invitation) String() string {
	body := slices.Concat(inv.Inviter[:], inv.Secret[:])
	kept := 0
	for _, addr := range inv.Addresses {
		if kept < maxAddresses && validAddress(addr) {
			body = appendAddress(body, addr)
			kept++
		}
	}
	return invitationPrefix + sealInvitation(body)
}

// sealInvitation spells body and its checksum.
func sealInvitation(body []byte) string {
	sum := sha256.Sum256(slices.Concat([]byte(invitationPrefix), body))
	return invitationDigits.EncodeToString(slices.Concat(body, sum[:checksumBytes]))
}

// ParseInvitation reads an invitation as people paste it: wrapped, quoted, in
// brackets or stars, in either case, or ending a sentence. Text that does not start like one, or that
// holds a path separator, gives [ErrNotInvitation]. No error quotes the text.
func ParseInvitation(text string) (Invitation, error) {
	word := unpaste(text[:min(len(text), maxPastedBytes)])
	rest, named := strings.CutPrefix(word, invitationWord)
	version, digits, dashed := strings.Cut(rest, "-")
	numbered := version != "" && version[0] != '0' && strings.Trim(version, "0123456789") == ""
	switch {
	case !named || !dashed || !numbered || strings.ContainsAny(digits, `/\`):
		return Invitation{}, ErrNotInvitation
	case version != "1" && len(digits) < minFutureDigits:
		return Invitation{}, ErrNotInvitation
	case version != "1":
		return Invitation{}, errNewer
	case len(text) > maxPastedBytes:
		return Invitation{}, fmt.Errorf("the invitation is mistyped: it exceeds the limit of %d bytes", maxPastedBytes)
	}
	// Typesetters hyphenate long words.
	return decodeInvitation(strings.ReplaceAll(digits, "-", ""))
}

// unpaste undoes what mail, chat and terminals do to a long word.
func unpaste(text string) string {
	text = strings.NewReplacer("\\\n", "", "\\\r\n", "").Replace(text)
	text = strings.Map(func(r rune) rune {
		switch {
		case unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Quotation_Mark), strings.ContainsRune("`<>", r):
			return -1
		case unicode.Is(unicode.Dash, r):
			return '-'
		}
		return unicode.ToLower(r)
	}, text)
	return strings.TrimRight(strings.TrimLeft(text, "([{*_~"), ")]}*_~.,;:!?")
}

func decodeInvitation(digits string) (Invitation, error) {
	var inv Invitation
	data, err := invitationDigits.DecodeString(digits)
	if err != nil || len(data) < len(inv.Inviter)+len(inv.Secret)+checksumBytes {
		return Invitation{}, errMistyped
	}
	// Spelling it again checks the checksum and the last digit's spare bits.
	body := data[:len(data)-checksumBytes]
	if sealInvitation(body) != digits {
		return Invitation{}, errMistyped
	}
	body = body[copy(inv.Inviter[:], body):]
	body = body[copy(inv.Secret[:], body):]
	// Dialling the zero key would hand the secret to whoever answers.
	if inv.Inviter == (Key{}) {
		return Invitation{}, errMistyped
	}
	for len(body) > 0 {
		addr, rest, ok := cutAddress(body)
		if !ok || len(inv.Addresses) == maxAddresses {
			return Invitation{}, errMistyped
		}
		inv.Addresses, body = append(inv.Addresses, addr), rest
	}
	return inv, nil
}
