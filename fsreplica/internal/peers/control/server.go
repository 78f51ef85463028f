package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"episync/fsreplica/internal/base/problem"
)

const (
	// How long a closing server gives a client to take its reply.
	closeGrace = time.Second
	// Accept fails while the process is out of descriptors.
	acceptRetry = 50 * time.Millisecond
)

// Handler answers one call; several may run at once. ctx is cancelled when the
// client goes away or the server closes. note copies its argument, is safe for
// concurrent use and never waits: a client 32 MiB behind misses notes.
type Handler func(ctx context.Context, op string, request []byte, note func([]byte)) (reply []byte, err error)

// Server answers calls to one replica.
type Server struct {
	socket  *socket
	handler Handler
	closing context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	close   func() error
}

// Listen serves h until Close. The caller holds the replica's [Lock] throughout,
// so any socket that is already there is stale.
func Listen(metaDir string, h Handler) (*Server, error) {
	socket, err := openSocket(metaDir)
	if err != nil {
		return nil, fmt.Errorf("open the control socket of %q: %w", metaDir, err)
	}
	s := &Server{socket: socket, handler: h}
	s.closing, s.cancel = context.WithCancel(context.Background())
	s.close = sync.OnceValue(func() error {
		s.cancel()
		defer s.running.Wait()
		return socket.close()
	})
	s.running.Go(s.accept)
	return s, nil
}

// Close cancels the handlers and waits for them, so none may call it. It is
// idempotent.
func (s *Server) Close() error { return s.close() }

func (s *Server) accept() {
	for {
		conn, err := s.socket.listener.Accept()
		if err == nil {
			s.running.Go(func() { s.serve(conn) })
			continue
		}
		select {
		case <-s.closing.Done():
			return
		case <-time.After(acceptRetry):
		}
	}
}

func (s *Server) serve(conn net.Conn) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer conn.Close()
	call, ok := s.admit(conn)
	if !ok {
		return
	}

	ctx, cancel := context.WithCancel(s.closing)
	defer cancel()
	helpers.Go(func() {
		// The client sends nothing more, so this returns when it has gone.
		conn.Read(make([]byte, 1))
		cancel()
	})
	out := newOutbox()
	helpers.Go(func() {
		out.drain(conn)
		conn.Close()
	})
	reply, err := s.handler(ctx, string(call.fields[0]), call.fields[1], out.note)
	if s.closing.Err() != nil && errors.Is(err, context.Canceled) {
		err = stopped()
	}
	out.finish(outcome(reply, err))

	defer context.AfterFunc(s.closing, func() { conn.SetDeadline(time.Now().Add(closeGrace)) })()
	helpers.Wait()
}

// admit reads the call. The client is told before the handler starts, so a
// connection that ends any earlier proves that nothing ran.
func (s *Server) admit(conn net.Conn) (call frame, ok bool) {
	keep := context.AfterFunc(s.closing, func() { conn.Close() })
	_, err := conn.Write(appendFrame(nil, greetingFrame, []byte(magic), []byte(version), []byte(s.socket.identity)))
	if err == nil {
		call, err = readFrame(conn)
	}
	if !keep() || err != nil || !call.is(callFrame, 2) {
		return frame{}, false
	}
	_, err = conn.Write(appendFrame(nil, startedFrame))
	return call, err == nil
}

func outcome(reply []byte, err error) frame {
	if tooLarge := checkSize("reply", reply); tooLarge != nil {
		reply, err = nil, tooLarge
	}
	switch {
	case err == nil:
		return frame{doneFrame, [][]byte{reply}}
	case errors.Is(err, ErrBusy):
		return frame{busyFrame, [][]byte{reply}}
	}
	p := problem.From(err)
	return frame{failedFrame, [][]byte{reply, {byte(p.Kind)}, []byte(p.Message), []byte(p.Hint)}}
}
