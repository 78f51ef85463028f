package wire

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

// The codes with which a stream is cancelled.
const (
	streamClosed  quic.StreamErrorCode = 0
	streamAborted quic.StreamErrorCode = 1
)

type quicConn struct {
	conn *quic.Conn
	peer Key
	free func() // closes the socket, if it is this connection's own
}

func newQUICConn(conn *quic.Conn, free func()) *quicConn {
	peer, _ := peerKey(conn.ConnectionState().TLS) // the handshake has checked it
	return &quicConn{conn: conn, peer: peer, free: free}
}

func (c *quicConn) Peer() Key                { return c.peer }
func (c *quicConn) RemoteAddr() string       { return c.conn.RemoteAddr().String() }
func (c *quicConn) RoundTrip() time.Duration { return c.conn.ConnectionStats().SmoothedRTT }
func (c *quicConn) Done() <-chan struct{}    { return c.conn.Context().Done() }

func (c *quicConn) Traffic() (sent, received int64) {
	stats := c.conn.ConnectionStats()
	return int64(stats.BytesSent), int64(stats.BytesReceived)
}

func (c *quicConn) Open(ctx context.Context) (Stream, error) {
	return newQUICStream(c.conn.OpenStreamSync(ctx))
}

func (c *quicConn) Accept(ctx context.Context) (Stream, error) {
	return newQUICStream(c.conn.AcceptStream(ctx))
}

func (c *quicConn) Close() error {
	defer c.free()
	return c.conn.CloseWithError(0, "")
}

type quicStream struct {
	stream *quic.Stream
	// quic-go forbids closing a stream during a write.
	writing sync.Mutex
	// The first of Close and Abort decides, so that a late Abort cannot
	// discard what Close promised to deliver.
	ended atomic.Bool
}

func newQUICStream(stream *quic.Stream, err error) (Stream, error) {
	if err != nil {
		return nil, err
	}
	return &quicStream{stream: stream}, nil
}

func (s *quicStream) Read(p []byte) (int, error) { return s.stream.Read(p) }

func (s *quicStream) Write(p []byte) (int, error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.stream.Write(p)
}

func (s *quicStream) Close() error {
	if !s.writing.TryLock() {
		s.Abort()
		return nil
	}
	defer s.writing.Unlock()
	if !s.ended.Swap(true) {
		// This fails only if the peer stopped reading first, as it may.
		_ = s.stream.Close()
		s.stream.CancelRead(streamClosed)
	}
	return nil
}

func (s *quicStream) Abort() {
	if !s.ended.Swap(true) {
		s.stream.CancelWrite(streamAborted)
		s.stream.CancelRead(streamAborted)
	}
}
