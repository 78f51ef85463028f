package wire

import (
	"context"
	"errors"
	"io"
	"time"
)

var (
	// ErrWrongKey reports that someone other than the wanted peer answered.
	ErrWrongKey = errors.New("a different replica answered")
	// ErrProtocol reports that what answered is not a compatible episync.
	ErrProtocol = errors.New("the other side does not speak episync's protocol")
)

// Network makes connections on which each side has proved its key. Addresses
// are HOST:PORT. [QUIC] is the real one.
type Network interface {
	// Listen accepts any key: the caller decides whom to serve.
	Listen(addr string, self Identity) (Listener, error)
	// Dial fails with [ErrWrongKey], before showing our key, unless the peer's
	// key is want or want is zero. ctx bounds the dial, not the connection.
	Dial(ctx context.Context, addr string, self Identity, want Key) (Conn, error)
}

// Listener is an open port. It is safe for concurrent use.
type Listener interface {
	// Accept waits for a peer to prove its key.
	Accept(ctx context.Context) (Conn, error)
	// Addr returns the address that was bound.
	Addr() string
	// Close also closes the listener's connections, telling the peers, and
	// frees the port.
	Close() error
}

// Conn is a connection to one peer. It is safe for concurrent use.
type Conn interface {
	// Peer returns the key that the other side proved.
	Peer() Key
	// RemoteAddr returns the address that the peer's packets come from.
	RemoteAddr() string
	// Open starts a stream, waiting while too many are open. Either side may
	// open; the other learns of the stream when it is first written to.
	Open(ctx context.Context) (Stream, error)
	// Accept waits for a stream that the peer opened.
	Accept(ctx context.Context) (Stream, error)
	// RoundTrip returns the smoothed round-trip time.
	RoundTrip() time.Duration
	// Traffic returns the bytes that have crossed the connection.
	Traffic() (sent, received int64)
	// Done is closed when the connection ends, for whatever reason.
	Done() <-chan struct{}
	// Close tells the peer and frees a dialled socket. It discards whatever
	// either side has not yet read, so the side that reads last closes.
	// It is idempotent.
	Close() error
}

// Stream is an ordered, reliable exchange of bytes. One goroutine may read
// while another writes. End every stream with Close or Abort; once either has
// been called, both do nothing.
type Stream interface {
	io.ReadWriter
	// Close still delivers what was written, then EOF. We stop reading, so the
	// peer's writes may fail. During a Write it acts as Abort.
	Close() error
	// Abort fails pending and later reads and writes on both sides. It is safe
	// from any goroutine.
	Abort()
}
