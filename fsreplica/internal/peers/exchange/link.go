// Package exchange speaks the wire protocol with one peer. Once the greeting is over a link is the
// same at both ends: either may ask, and both answer.
package exchange

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/wire"
)

// ErrLost is wrapped by the errors of a link that has ended.
var ErrLost = errors.New("lost the connection")

// Link is a connection to a member. It is safe for concurrent use.
type Link struct {
	wire.Conn
	Card wire.Card // the peer's
	Name string

	version  uint // of the protocol
	replica  *local.Replica
	pace     *Pace
	pulls    *Queue
	upload   upload
	download atomic.Pointer[event.Meter]
	active   atomic.Int32
	used     atomic.Int64
	tabled   atomic.Bool
	// Prompt catch-ups install two at a time, so that a huge file holds up no small one.
	installs chan struct{}
	queued   atomic.Bool
}

func (g Greeter) newLink(conn wire.Conn, card wire.Card, version uint) *Link {
	r := g.Replica
	l := &Link{Conn: conn, Card: card, Name: card.Name, version: version, replica: r, pace: g.Pace, pulls: g.Pulls, installs: make(chan struct{}, 2)}
	if member, known := r.Group.Roster().Get(conn.Peer()); known {
		l.Name = string(member.Name)
	} else if l.Name == "" {
		l.Name = conn.Peer().String()[:8]
	}
	l.used.Store(time.Now().UnixNano())
	return l
}

// Serving reports whether the peer stays, and watches its folder.
func (l *Link) Serving() bool { return l.Card.Port != 0 }

// Ended reports whether the connection is over.
func (l *Link) Ended() bool {
	select {
	case <-l.Done():
		return true
	default:
		return false
	}
}

// Use counts the link as busy until release is called.
func (l *Link) Use() (release func()) {
	l.active.Add(1)
	return sync.OnceFunc(func() {
		l.used.Store(time.Now().UnixNano())
		l.active.Add(-1)
	})
}

// IdleSince returns when the link was last busy, and false if it is now.
func (l *Link) IdleSince() (time.Time, bool) {
	return time.Unix(0, l.used.Load()), l.active.Load() == 0
}

// Synced reports whether the peer has come to the last step of a sync.
func (l *Link) Synced() bool { return l.tabled.Load() }

// A slower peer at a loopback address is at the far end of a tunnel.
const nearbyRoundTrip = 20 * time.Millisecond

// talk is one request and its answer.
type talk struct {
	*wire.Reader
	*wire.Writer
	stream  wire.Stream
	stop    func() bool
	release func()
}

func (l *Link) newTalk(ctx context.Context, stream wire.Stream) *talk {
	t := newTalk(ctx, stream, l.pace.wrap(ctx, stream), wire.MaxFrameBytes)
	if peer, err := netip.ParseAddrPort(l.RemoteAddr()); err == nil && peer.Addr().IsLoopback() && l.pace.Rate() == 0 && l.RoundTrip() < nearbyRoundTrip {
		t.Nearby()
	}
	t.release = l.Use()
	return t
}

func newTalk(ctx context.Context, stream wire.Stream, through io.ReadWriter, maxFrame int) *talk {
	return &talk{wire.NewReader(through, maxFrame), wire.NewWriter(through), stream, context.AfterFunc(ctx, stream.Abort), func() {}}
}

func (t *talk) end() {
	t.stop()
	t.stream.Close()
	t.Reader.Release()
	t.Writer.Release()
	t.release()
}

func (t *talk) say(m wire.Message) error {
	if err := t.Send(m); err != nil {
		return err
	}
	return t.Flush()
}

// ask sends a request. The caller ends the talk.
func (l *Link) ask(ctx context.Context, req wire.Request) (*talk, error) {
	if l.removed() {
		return nil, problem.New(problem.Unreachable, "to let it back in, join it anew", "%s has been removed from the folder", l.Name)
	}
	stream, err := l.Open(ctx)
	if err != nil {
		return nil, l.failure(ctx, err)
	}
	if req.Op == wire.OpContents {
		stream = impatient{stream}
	}
	t := l.newTalk(ctx, stream)
	l.expectPackets()
	if err := t.say(&req); err != nil {
		t.end()
		return nil, l.failure(ctx, err)
	}
	return t, nil
}

// silenceTimeout is far less than the transport waits. A peer that is busy still acknowledges packets.
const silenceTimeout = 5 * time.Second

// expectPackets ends the link if nothing at all comes in answer to what is about to be sent.
func (l *Link) expectPackets() {
	_, before := l.Traffic()
	time.AfterFunc(silenceTimeout, func() {
		if _, received := l.Traffic(); received == before {
			l.Close()
		}
	})
}

// call is ask for a request with one message in answer.
func (l *Link) call(ctx context.Context, req wire.Request, answer wire.Message) error {
	t, err := l.ask(ctx, req)
	if err != nil {
		return err
	}
	defer t.end()
	return l.failure(ctx, t.Receive(answer))
}

func (l *Link) removed() bool { return l.replica.Group.Roster().Removed(l.Peer(), l.Card.Chain) }

// failure explains an error of a stream.
func (l *Link) failure(ctx context.Context, err error) error {
	if err == nil {
		return nil
	} else if ctx.Err() != nil {
		return ctx.Err()
	}
	if errors.Is(err, net.ErrClosed) {
		l.Close()
	}
	// A stream can fail a moment before its connection is seen to.
	select {
	case <-l.Done():
	case <-time.After(50 * time.Millisecond):
	}
	if !l.Ended() {
		return l.fault(err)
	}
	return fmt.Errorf("%w: %w", ErrLost, problem.New(problem.Unreachable, "run the command again; it carries on where it stopped", "%s went away", l.Name))
}

// fault blames the peer for an answer that makes no sense.
func (l *Link) fault(err error) error {
	return problem.New(problem.Failed, "check that it runs a current episync, and run `episync verify` there", "%s gave no usable answer: %v", l.Name, err)
}

// trouble turns the peer's report of a failure into an error. Its words are only ever shown.
func (l *Link) trouble(t *wire.Trouble) error {
	if t == nil {
		return nil
	}
	return problem.New(problem.Failed, "on "+l.Name+": "+clip(t.Hint), "%s failed: %s", l.Name, clip(t.Message))
}

func clip(text string) string {
	const limit = 1000
	if len(text) > limit {
		return strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return text
}
