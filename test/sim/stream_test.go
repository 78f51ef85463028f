//go:build unix

package sim

import (
	"bytes"
	"io"
)

// stream is one end of a stream. When the budget runs out, the connection lasts until the reader
// has had the last byte that arrived, so a cut always finds both sides at the same point.
type stream struct {
	conn     *conn
	other    *stream
	accepted bool
	free     bool // of the budget

	inbox                      bytes.Buffer
	announced, closed, aborted bool
	truncated                  bool // something on its way here was lost
}

func (s *stream) Write(p []byte) (written int, err error) {
	n, to := s.conn.net, s.other
	n.change(func() {
		if s.conn.ended || s.closed || s.aborted {
			err = errDown
			return
		}
		if written = len(p); !s.accepted && !s.announced {
			s.announced, to.conn.queue = true, append(to.conn.queue, to)
		}
		if !s.free {
			if len(p) > n.budget {
				p, to.truncated, n.wasCut = p[:n.budget], true, true
			}
			n.budget -= len(p)
		}
		to.inbox.Write(p)
		s.conn.sent += int64(len(p))
		to.conn.received += int64(len(p))
		if to.truncated && to.closed {
			n.sever()
		}
	})
	return written, err
}

func (s *stream) Read(p []byte) (int, error) {
	n := s.conn.net
	n.mu.Lock()
	defer n.mu.Unlock()
	for {
		switch {
		case s.closed || s.aborted:
			return 0, errDown
		case s.inbox.Len() > 0:
			return s.inbox.Read(p)
		case s.conn.ended:
			return 0, errDown
		case s.truncated:
			n.sever()
		case s.other.closed:
			return 0, io.EOF
		default:
			n.changed.Wait()
		}
	}
}

func (s *stream) Close() error {
	n := s.conn.net
	n.change(func() {
		if s.closed {
			return
		}
		s.closed = true
		if n.busy--; s.accepted {
			s.conn.answering--
		}
		if s.truncated && !s.conn.ended {
			n.sever()
		}
	})
	return nil
}

func (s *stream) Abort() {
	s.conn.net.change(func() {
		if !s.closed {
			s.aborted, s.other.aborted = true, true
		}
	})
}
