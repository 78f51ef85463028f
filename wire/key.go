package wire

import (
	"crypto/ed25519"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"sync"
)

// Key is a replica's Ed25519 public key. It is hex in text and a byte string
// in CBOR. No replica has the zero Key.
type Key [32]byte

// String returns the whole key in hex.
func (k Key) String() string { return hex.EncodeToString(k[:]) }

// MarshalText returns the whole key in hex.
func (k Key) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, k[:]), nil }

// UnmarshalText reads what MarshalText wrote. On error k is unchanged.
func (k *Key) UnmarshalText(text []byte) error {
	var parsed Key
	if want := hex.EncodedLen(len(parsed)); len(text) != want {
		return fmt.Errorf("read key: got %d characters, want %d hex digits", len(text), want)
	}
	if _, err := hex.Decode(parsed[:], text); err != nil {
		return fmt.Errorf("read key: %w", err)
	}
	*k = parsed
	return nil
}

// Identity is a replica's key pair. Make one with [NewIdentity]; it may then be
// copied and used from any goroutine.
type Identity struct {
	key Key
	// Behind a func, since fmt follows a pointer and would print the secret.
	private     func() ed25519.PrivateKey
	certificate func() (tls.Certificate, error)
}

// NewIdentity derives an identity from a secret random seed.
func NewIdentity(seed [32]byte) Identity {
	private := ed25519.NewKeyFromSeed(seed[:])
	return Identity{
		key:         Key(private.Public().(ed25519.PublicKey)),
		private:     func() ed25519.PrivateKey { return private },
		certificate: sync.OnceValues(func() (tls.Certificate, error) { return selfSign(private) }),
	}
}

// Key returns the public half.
func (id Identity) Key() Key { return id.key }
