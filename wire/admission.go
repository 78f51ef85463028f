package wire

import (
	"crypto/ed25519"
	"fmt"
	"slices"
)

const (
	maxChainLinks = 256

	// The same key signs TLS handshakes; this prefix keeps the two uses apart.
	admissionDomain = "episync admission 1\x00"
)

// Admission is Inviter's signed word that Member belongs to a folder.
// A folder's id is its founder's key.
type Admission struct {
	Inviter   Key    `cbor:"1,keyasint" json:"inviter"`
	Member    Key    `cbor:"2,keyasint" json:"member"`
	Signature []byte `cbor:"3,keyasint" json:"signature"`
}

// Admit signs an admission of member that is good for this folder only.
func (id Identity) Admit(folder, member Key) Admission {
	a := Admission{Inviter: id.key, Member: member}
	a.Signature = ed25519.Sign(id.private(), a.statement(folder))
	return a
}

func (a Admission) statement(folder Key) []byte {
	return slices.Concat([]byte(admissionDomain), folder[:], a.Inviter[:], a.Member[:])
}

// Chain lists the admissions that lead from a folder's founder to a member.
// The founder's own chain is empty.
type Chain []Admission

// Verify checks that c has at most 256 links and leads from folder's founder to
// member. It knows nothing of removals.
func (c Chain) Verify(folder, member Key) error {
	if len(c) > maxChainLinks {
		return fmt.Errorf("chain of %d admissions exceeds the limit of %d", len(c), maxChainLinks)
	}
	// Signatures are slow to check, so the shape comes first.
	last := folder
	for i, a := range c {
		if a.Inviter != last {
			return fmt.Errorf("admission %d is from %s, want %s", i+1, a.Inviter, last)
		}
		last = a.Member
	}
	if last != member {
		return fmt.Errorf("chain of admissions leads to %s, want %s", last, member)
	}
	for i, a := range c {
		// Anyone can forge the zero key's signature.
		if a.Inviter == (Key{}) || !ed25519.Verify(a.Inviter[:], a.statement(folder), a.Signature) {
			return fmt.Errorf("admission %d has a bad signature", i+1)
		}
	}
	return nil
}
