package wire

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"
)

const alpn = "episync"

// selfSign wraps a key in a certificate that says nothing else: whoever
// connects can read it, and no clock may be able to invalidate it.
func selfSign(private ed25519.PrivateKey) (tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("make certificate: %w", err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}, nil
}

// tlsConfig serves for either end. A zero want accepts any key.
func (id Identity) tlsConfig(want Key) (*tls.Config, error) {
	certificate, err := id.certificate()
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{alpn},
		Certificates:           []tls.Certificate{certificate},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// This skips authorities and names only. TLS still makes the peer
		// prove the certificate's key, and a client runs the check below
		// before it sends its own certificate.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			key, err := peerKey(state)
			if want != (Key{}) && key != want {
				return ErrWrongKey
			}
			return err
		},
	}, nil
}

func peerKey(state tls.ConnectionState) (Key, error) {
	if len(state.PeerCertificates) == 1 {
		public, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
		if len(public) == len(Key{}) && Key(public) != (Key{}) {
			return Key(public), nil
		}
	}
	return Key{}, errors.New("the peer did not show exactly one Ed25519 key")
}
