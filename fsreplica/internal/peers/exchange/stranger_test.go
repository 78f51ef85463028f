package exchange_test

import (
	"errors"
	"strings"
	"testing"

	"episync/fsreplica"
	"episync/wire"
)

var stranger = wire.NewIdentity([32]byte{2})

func TestStrangerLearnsNothing(t *testing.T) {
	s := serve(t)
	write(t, s.path(secret), secret)
	m, folder := s.admitMock(), s.info.Folder
	answers := map[string]*wire.Reader{}
	for name, c := range map[string]struct {
		hello wire.Hello
		want  wire.Refusal
	}{
		"no card":               {wire.Hello{}, wire.NotAMember},
		"the folder's id":       {wire.Hello{Card: wire.Card{Folder: folder}}, wire.NotAMember},
		"a folder of its own":   {wire.Hello{Card: wire.Card{Folder: stranger.Key()}}, wire.NotAMember},
		"a member's card":       {wire.Hello{Card: m.card}, wire.NotAMember},
		"admitted by itself":    {wire.Hello{Card: wire.Card{Folder: folder, Chain: wire.Chain{stranger.Admit(folder, stranger.Key())}}}, wire.NotAMember},
		"an unsigned admission": {wire.Hello{Card: wire.Card{Folder: folder, Chain: wire.Chain{{Inviter: folder, Member: stranger.Key()}}}}, wire.NotAMember},
		"a guessed invitation":  {wire.Hello{Card: wire.Card{Name: "x"}, Secret: &wire.Secret{}}, wire.BadInvitation},
		"a newer protocol":      {wire.Hello{Oldest: wire.Version + 1, Newest: wire.Version + 1}, wire.NoCommonVersion},
	} {
		conn := s.dial(stranger)
		if got := s.greet(conn, c.hello); got != (wire.Welcome{Version: wire.Version, Refusal: c.want}) {
			t.Errorf("%s: got %+v", name, got)
		}
		answers[name] = s.send(conn, &wire.Request{Op: wire.OpPull})
	}
	// Each has asked all the same, and is hung up on.
	for name, answer := range answers {
		if got := rest(answer); got != "" || s.ctx.Err() != nil {
			t.Errorf("%s: got %q, %v", name, got, s.ctx.Err())
		}
	}
}

func TestGreetingThatIsNoneGetsNoAnswer(t *testing.T) {
	s := serve(t)
	for _, m := range []wire.Message{
		&wire.Request{Op: wire.OpPull, State: &wire.State{}, Paths: []string{""}},
		&wire.Hello{Oldest: wire.Version, Newest: wire.Version, Card: wire.Card{Name: strings.Repeat("x", 64<<10)}},
	} {
		if answer := rest(s.send(s.dial(stranger), m)); answer != "" {
			t.Errorf("%T got %q", m, answer)
		}
	}
}

func TestSilentStrangersKeepNoMemberOut(t *testing.T) {
	s := serve(t)
	var silent []wire.Conn
	for range 140 {
		silent = append(silent, s.dial(stranger))
	}
	m := s.admitMock()
	if ack := m.push(m.file("f")); ack.Files != 1 {
		t.Errorf("got %+v", ack)
	}
	for _, conn := range silent {
		select {
		case <-conn.Done():
		case <-s.ctx.Done():
			t.Fatal("a stranger may stay")
		}
	}
}

// answerOnce listens as the stranger, and gives whoever dials the welcome.
func (s *served) answerOnce(welcome wire.Welcome) (address string, heard <-chan string) {
	listener, err := wire.QUIC().Listen("127.0.0.1:0", stranger)
	must(s.t, err)
	s.t.Cleanup(func() { listener.Close() })
	all := make(chan string, 1)
	go func() {
		defer close(all)
		conn, err := listener.Accept(s.ctx)
		said := ""
		for err == nil {
			var stream wire.Stream
			if stream, err = conn.Accept(s.ctx); err == nil {
				w := wire.NewWriter(stream)
				w.Send(&welcome)
				w.Flush()
				said += rest(wire.NewReader(stream, wire.MaxFrameBytes))
			}
		}
		all <- said
	}()
	return listener.Addr(), all
}

func TestDiallingTheWrongPeer(t *testing.T) {
	s := serve(t)
	write(t, s.path(secret), secret)
	for says, welcome := range map[string]wire.Welcome{
		"is not a member":    {Version: wire.Version, Card: &wire.Card{Folder: s.info.Folder}},
		"could not accept":   {Version: wire.Version, Refusal: wire.SharedKey, Card: &wire.Card{}},
		"speaks protocol 2,": {Version: 2, Refusal: wire.NoCommonVersion},
		"speaks protocol 3,": {Version: 3, Card: &wire.Card{}},
	} {
		address, heard := s.answerOnce(welcome)
		_, err := s.Sync(s.ctx, fsreplica.SyncOptions{Peers: []string{address}})
		if e, ok := errors.AsType[*fsreplica.Error](err); !ok || e.Kind != fsreplica.Unreachable || !strings.Contains(e.Message, says) {
			t.Errorf("got %v, want %q", err, says)
		}
		if said := <-heard; said == "" || strings.Contains(said, secret) {
			t.Errorf("it heard %q", said)
		}
	}
}

func TestNewerPeerThatSpeaksOurProtocolIsAccepted(t *testing.T) {
	m := serve(t).admitMock()
	got := m.greet(m.dial(m.id), wire.Hello{Oldest: wire.Version, Newest: wire.Version + 1, Card: m.card})
	if got.Refusal != wire.Accepted || got.Version != wire.Version {
		t.Errorf("got %+v", got)
	}
}

func TestNewConnectionReplacesTheOld(t *testing.T) {
	m := serve(t).admitMock()
	wantClosed := func(conn wire.Conn) {
		select {
		case <-conn.Done():
		case <-m.ctx.Done():
			t.Fatal("the old connection stays")
		}
	}
	reconnect := func() wire.Conn {
		rest(m.ask(wire.Request{Op: wire.OpRefresh}))
		old := m.conn
		m.connect()
		return old
	}
	wantClosed(reconnect())
	// Nor can one key pile up connections by posing as many copies.
	first := m.conn
	for range 4 {
		m.card.Instance.ID++
		reconnect()
	}
	wantClosed(first)
}
