package exchange_test

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"episync/fsreplica"
	"episync/fsreplica/internal/rules/item"
	"episync/vv"
	"episync/wire"
)

// secret is in every name and content that must not get out.
const secret = "s3cret"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(content), 0o644))
}

// served is a real replica on loopback, which acts only when asked.
type served struct {
	*fsreplica.Replica
	t       *testing.T
	ctx     context.Context // only a failing test outlasts it
	info    fsreplica.Info
	address string
	outside string // a directory beside the folder
}

func serve(t *testing.T) *served {
	t.Parallel()
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	base, listening := t.TempDir(), make(chan string, 1)
	s := &served{t: t, ctx: ctx, outside: filepath.Join(base, "outside")}
	write(t, filepath.Join(s.outside, "f"), secret+" outside")
	var err error
	s.info, err = fsreplica.Init(ctx, filepath.Join(base, secret), fsreplica.InitOptions{Name: secret, Listen: "127.0.0.1:0"}, fsreplica.Options{})
	must(t, err)
	s.Replica, err = fsreplica.Open(s.info.Dir, fsreplica.Options{Observe: func(e fsreplica.Event) {
		if e.Kind == fsreplica.Listening {
			listening <- e.Text
		}
	}})
	must(t, err)
	ended := make(chan error, 1)
	go func() { ended <- s.Serve(ctx, fsreplica.ServeOptions{Manual: true}) }()
	select {
	case s.address = <-listening:
	case err := <-ended:
		t.Fatal(err)
	}
	t.Cleanup(func() {
		cancel()
		must(t, <-ended)
	})
	return s
}

func (s *served) path(name string) string { return filepath.Join(s.Dir(), filepath.FromSlash(name)) }

func (s *served) dial(id wire.Identity) wire.Conn {
	s.t.Helper()
	conn, err := wire.QUIC().Dial(s.ctx, s.address, id, s.info.ID)
	must(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	return conn
}

// send opens a stream with m, and returns the answer.
func (s *served) send(conn wire.Conn, m wire.Message) *wire.Reader {
	s.t.Helper()
	stream, err := conn.Open(s.ctx)
	must(s.t, err)
	context.AfterFunc(s.ctx, stream.Abort)
	w := wire.NewWriter(stream)
	must(s.t, w.Send(m))
	w.Flush() // a refusal may come first
	return wire.NewReader(closing{stream}, wire.MaxFrameBytes)
}

// closing frees a stream once its answer has been read.
type closing struct{ wire.Stream }

func (c closing) Read(b []byte) (int, error) {
	n, err := c.Stream.Read(b)
	if err != nil {
		c.Close()
	}
	return n, err
}

// rest returns every frame that is still to come.
func rest(r *wire.Reader) (all string) {
	for {
		frame, err := r.ReadFrame()
		if err != nil {
			return all
		}
		all += string(frame)
	}
}

func (s *served) greet(conn wire.Conn, hello wire.Hello) (welcome wire.Welcome) {
	s.t.Helper()
	if hello.Newest == 0 {
		hello.Oldest, hello.Newest = wire.Version, wire.Version
	}
	must(s.t, s.send(conn, &hello).Receive(&welcome))
	return welcome
}

// stillWorks wants the replica to be sound and to answer.
func (s *served) stillWorks() {
	s.t.Helper()
	verified, err := s.Verify(s.ctx, false)
	if must(s.t, err); len(verified.Damaged) > 0 {
		s.t.Errorf("damaged: %v", verified.Damaged)
	}
}

// holding lists the files under dir that contain text.
func holding(t *testing.T, dir, text string) (paths []string) {
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if content, _ := os.ReadFile(path); strings.Contains(string(content), text) {
				paths = append(paths, path)
			}
		}
		return err
	}))
	return paths
}

// mock is a member that says whatever the test wants.
type mock struct {
	*served
	id   wire.Identity
	card wire.Card
	conn wire.Conn
	seq  uint64

	mu      sync.Mutex
	offer   wire.Offer
	items   [][]byte
	content [][]byte // the frames that answer any want
}

const (
	mockOrigin vv.Origin = 7
	planted              = "planted by the mock"
)

func (s *served) admitMock() *mock {
	made, err := s.Invite(s.ctx, fsreplica.InviteOptions{})
	must(s.t, err)
	invitation, err := wire.ParseInvitation(made.Code)
	must(s.t, err)
	m := &mock{served: s, id: wire.NewIdentity([32]byte{1}), content: [][]byte{append([]byte{byte(wire.End)}, planted...)}}
	first := s.dial(m.id)
	m.card = *s.greet(first, wire.Hello{Card: wire.Card{Name: "mock"}, Secret: &invitation.Secret}).Granted
	first.Close()
	m.connect()
	return m
}

func (m *mock) connect() {
	conn := m.dial(m.id)
	if welcome := m.greet(conn, wire.Hello{Card: m.card}); welcome.Refusal != wire.Accepted {
		m.t.Fatalf("refused: %+v", welcome)
	}
	m.conn = conn
	go func() {
		for {
			stream, err := conn.Accept(m.ctx)
			if err != nil {
				return
			}
			go m.answer(stream)
		}
	}()
}

func (m *mock) answer(stream wire.Stream) {
	defer stream.Close()
	var req wire.Request
	if wire.NewReader(stream, wire.MaxFrameBytes).Receive(&req) != nil {
		return
	}
	w := wire.NewWriter(stream)
	defer w.Flush()
	m.mu.Lock()
	defer m.mu.Unlock()
	if req.Op == wire.OpPull {
		w.Send(&m.offer)
		for _, frame := range m.items {
			w.WriteFrame(frame)
		}
		w.WriteFrame(nil)
	}
	for range req.Wants {
		for _, frame := range m.content {
			w.WriteFrame(frame)
		}
	}
}

// entry is a new update of the mock's.
func (m *mock) entry(path string, v item.Version) item.Entry {
	m.seq++
	v.Dot, v.Author, v.Stamp = vv.Dot{Origin: mockOrigin, Seq: m.seq}, "mock", 1<<62
	return item.Entry{Path: item.Path(path), Item: item.Item{IVV: vv.Vector{v.Dot}, Versions: []item.Version{v}}}
}

func (m *mock) file(path string) item.Entry {
	return m.entry(path, item.Version{Content: item.Content{Kind: item.File, Hash: item.HashOf([]byte(planted))}, Size: int64(len(planted)), Mode: 0o644})
}

func (m *mock) link(path, target string) item.Entry {
	return m.entry(path, item.Version{Content: item.Content{Kind: item.Link}, Target: target})
}

// push has the replica pull these entries and install them.
func (m *mock) push(entries ...item.Entry) wire.Ack {
	m.t.Helper()
	var frames [][]byte
	for _, e := range entries {
		frames = append(frames, e.Append(nil))
	}
	return m.pushFrames(wire.Offer{Verdict: wire.Tail, State: m.state()}, frames)
}

func (m *mock) state() wire.State {
	return wire.State{DBVV: vv.Vector{{Origin: mockOrigin, Seq: m.seq}}}
}

func (m *mock) pushFrames(offer wire.Offer, frames [][]byte) (ack wire.Ack) {
	m.t.Helper()
	m.mu.Lock()
	m.offer, m.items = offer, frames
	m.mu.Unlock()
	answer := m.ask(wire.Request{Op: wire.OpPush, State: new(m.state()), Thorough: true})
	must(m.t, answer.Receive(&ack))
	rest(answer)
	return ack
}

func (m *mock) ask(req wire.Request) *wire.Reader { return m.send(m.conn, &req) }
