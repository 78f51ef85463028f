package wire

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
)

const (
	// From this many handshakes on, a client must first prove its address, so
	// forged packets cannot take the remaining places.
	busyHandshakes = 16
	maxHandshakes  = 128
)

type quicListener struct {
	transport *quic.Transport
	listener  *quic.Listener
	// handshakes counts connections that have begun and are not yet accepted.
	handshakes atomic.Int32
	// accepting is read-locked by Accept, so that Close misses no connection.
	accepting sync.RWMutex
	conns     sync.Map // the set of live *quicConn
	closing   sync.Once
}

// handshakeEnd is the context key of the func that uncounts a handshake.
type handshakeEnd struct{}

func (quicNetwork) Listen(addr string, self Identity) (Listener, error) {
	config, err := self.tlsConfig(Key{})
	if err != nil {
		return nil, err
	}
	local, err := net.ResolveUDPAddr("udp", addr)
	if err != nil {
		return nil, fmt.Errorf("listen on %q: %w", addr, err)
	}
	t, err := openTransport(local)
	if err != nil {
		return nil, err
	}
	l := &quicListener{transport: t}
	t.StatelessResetKey = self.resetKey(l.Addr())
	t.VerifySourceAddress = func(net.Addr) bool { return l.handshakes.Load() >= busyHandshakes }
	t.ConnContext = l.beginHandshake
	if l.listener, err = t.Listen(config, quicConfig()); err != nil {
		closeTransport(t)
		return nil, fmt.Errorf("listen on %q: %w", addr, err)
	}
	return l, nil
}

// resetKey is the same after a restart, so that peers learn at once that their
// connections are gone. It differs by address, or one socket could be made to
// reveal the tokens that reset another's connections (RFC 9000, section 21.11).
func (id Identity) resetKey(addr string) *quic.StatelessResetKey {
	mac := hmac.New(sha256.New, id.private().Seed())
	mac.Write([]byte("episync stateless reset 1\x00" + addr))
	return (*quic.StatelessResetKey)(mac.Sum(nil))
}

func (l *quicListener) beginHandshake(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
	if l.handshakes.Add(1) > maxHandshakes {
		l.handshakes.Add(-1)
		return nil, errors.New("too many handshakes")
	}
	end := sync.OnceFunc(func() { l.handshakes.Add(-1) })
	context.AfterFunc(ctx, end)
	return context.WithValue(ctx, handshakeEnd{}, end), nil
}

func (l *quicListener) Accept(ctx context.Context) (Conn, error) {
	l.accepting.RLock()
	defer l.accepting.RUnlock()
	qc, err := l.listener.Accept(ctx)
	if err != nil {
		return nil, err
	}
	qc.Context().Value(handshakeEnd{}).(func())()
	c := newQUICConn(qc, func() {})
	l.conns.Store(c, nil)
	context.AfterFunc(qc.Context(), func() { l.conns.Delete(c) })
	return c, nil
}

func (l *quicListener) Addr() string { return l.transport.Conn.LocalAddr().String() }

func (l *quicListener) Close() error {
	l.closing.Do(func() {
		l.listener.Close()
		// A closed listener still yields the connections that were queued.
		for {
			if _, err := l.Accept(context.Background()); err != nil {
				break
			}
		}
		l.accepting.Lock()
		defer l.accepting.Unlock()
		for c := range l.conns.Range {
			c.(*quicConn).Close()
		}
		closeTransport(l.transport)
	})
	return nil
}
