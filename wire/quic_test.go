package wire

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/quic-go/quic-go"
)

var listenerID, diallerID = testIdentity(1), testIdentity(2)

func listenLoopback(t testing.TB) Listener {
	t.Helper()
	l, err := QUIC().Listen("127.0.0.1:0", listenerID)
	check(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

func connectTo(t testing.TB, l Listener, want Key) (dialled, accepted Conn) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel() // which must not end the connection
	dialled, err := QUIC().Dial(ctx, l.Addr(), diallerID, want)
	check(t, err)
	t.Cleanup(func() { dialled.Close() })
	accepted, err = l.Accept(ctx)
	check(t, err)
	return dialled, accepted
}

func openStream(t testing.TB, from, to Conn) (opened, accepted Stream) {
	t.Helper()
	opened, err := from.Open(t.Context())
	check(t, err)
	_, err = opened.Write([]byte{0})
	check(t, err)
	accepted, err = to.Accept(t.Context())
	check(t, err)
	_, err = io.ReadFull(accepted, make([]byte, 1))
	check(t, err)
	return opened, accepted
}

// BenchmarkBareStream sends 1 GiB with no disk and no hashing, which no sync can beat.
func BenchmarkBareStream(b *testing.B) {
	const total = 1 << 30
	dialled, accepted := connectTo(b, listenLoopback(b), Key{})
	out, in := openStream(b, dialled, accepted)
	go func() {
		block := make([]byte, blockBytes)
		for err := error(nil); err == nil; {
			_, err = out.Write(block)
		}
	}()
	block := make([]byte, 256<<10)
	b.SetBytes(total)
	for b.Loop() {
		for range total / len(block) {
			_, err := io.ReadFull(in, block)
			check(b, err)
		}
	}
}

func TestBothKeysAreProved(t *testing.T) {
	l := listenLoopback(t)
	for _, want := range []Key{listenerID.Key(), {}} {
		dialled, accepted := connectTo(t, l, want)
		if dialled.Peer() != listenerID.Key() || accepted.Peer() != diallerID.Key() || dialled.RemoteAddr() != l.Addr() {
			t.Errorf("dialled %s at %s, accepted %s", dialled.Peer(), dialled.RemoteAddr(), accepted.Peer())
		}
		if sent, received := dialled.Traffic(); sent == 0 || received == 0 || dialled.RoundTrip() <= 0 {
			t.Errorf("sent %d and received %d bytes, round trip %v", sent, received, dialled.RoundTrip())
		}
	}
}

func TestWrongKeyNeverSeesOurs(t *testing.T) {
	l := listenLoopback(t)
	if _, err := QUIC().Dial(t.Context(), l.Addr(), testIdentity(3), testIdentity(4).Key()); !errors.Is(err, ErrWrongKey) {
		t.Fatalf("got %v", err)
	}
	if _, accepted := connectTo(t, l, Key{}); accepted.Peer() != diallerID.Key() {
		t.Error("the refused connection was accepted")
	}
}

func TestAnotherProtocolIsNamed(t *testing.T) {
	config, err := listenerID.tlsConfig(Key{})
	check(t, err)
	config.NextProtos = []string{"h3"}
	silenceBufferWarning()
	l, err := quic.ListenAddr("127.0.0.1:0", config, nil)
	check(t, err)
	defer l.Close()
	if _, err := QUIC().Dial(t.Context(), l.Addr().String(), diallerID, Key{}); !errors.Is(err, ErrProtocol) {
		t.Errorf("got %v", err)
	}
}

func TestClientWithoutAKeyIsNotAccepted(t *testing.T) {
	l := listenLoopback(t)
	config, err := testIdentity(3).tlsConfig(Key{})
	check(t, err)
	config.Certificates = nil
	keyless, err := dialOne(t.Context(), must(net.ResolveUDPAddr("udp", l.Addr())), config)
	if err == nil {
		<-keyless.Done()
		keyless.Close()
	}
	if _, accepted := connectTo(t, l, Key{}); accepted.Peer() != diallerID.Key() {
		t.Error("the keyless connection was accepted")
	}
}

func TestDialEndsWithItsContext(t *testing.T) {
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	defer silent.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		silent.ReadFrom(make([]byte, 2048))
		cancel()
	}()
	if _, err := QUIC().Dial(ctx, silent.LocalAddr().String(), diallerID, Key{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestMalformedAddressesAreRefused(t *testing.T) {
	for _, addr := range []string{"", "127.0.0.1", "127.0.0.1:", "127.0.0.1:65536"} {
		if _, err := QUIC().Dial(t.Context(), addr, diallerID, Key{}); err == nil {
			t.Errorf("dialled %q", addr)
		}
	}
}

func TestCloseTellsPeersAndFreesThePort(t *testing.T) {
	l := listenLoopback(t)
	dialled, accepted := connectTo(t, l, Key{})
	if _, err := QUIC().Listen(l.Addr(), listenerID); err == nil {
		t.Fatal("listened on a busy port")
	}
	waiting := make(chan error)
	go func() {
		_, err := l.Accept(t.Context())
		waiting <- err
	}()
	check(t, l.Close())
	<-accepted.Done()
	_, err := dialled.Accept(t.Context())
	if _, told := errors.AsType[*quic.ApplicationError](err); !told || <-waiting == nil {
		t.Errorf("the peer got %v", err)
	}
	again, err := QUIC().Listen(l.Addr(), listenerID)
	check(t, err)
	again.Close()
}

func TestListenerOutlastsItsHandshakeLimit(t *testing.T) {
	l := listenLoopback(t)
	for range maxHandshakes + 1 {
		dialled, accepted := connectTo(t, l, Key{})
		check(t, dialled.Close())
		<-accepted.Done()
	}
}

func TestStreamsDeliverEverythingInBothDirections(t *testing.T) {
	dialled, accepted := connectTo(t, listenLoopback(t), Key{})
	var wg sync.WaitGroup
	defer wg.Wait()
	for i, ends := range [][2]Conn{{dialled, accepted}, {accepted, dialled}, {dialled, accepted}} {
		w, r := openStream(t, ends[0], ends[1])
		want := noise(initialStreamWindow + i + 1)
		wg.Go(func() {
			w.Write(want)
			w.Close()
			w.Abort()
		})
		wg.Go(func() {
			defer r.Close()
			if got, err := io.ReadAll(r); err != nil || !bytes.Equal(got, want) {
				t.Errorf("read %d of %d bytes: %v", len(got), len(want), err)
			}
		})
	}
}

func TestEndedStreamsFreeTheirPlaces(t *testing.T) {
	dialled, accepted := connectTo(t, listenLoopback(t), Key{})
	for i := range 3 * maxIncomingStreams {
		a, b := openStream(t, dialled, accepted)
		if a.Close(); i%2 == 0 {
			b.Close()
		} else {
			b.Abort()
		}
	}
}

func TestEndingAStreamMidWriteFailsBothSides(t *testing.T) {
	dialled, accepted := connectTo(t, listenLoopback(t), Key{})
	for _, end := range []func(Stream){Stream.Abort, func(s Stream) { s.Close() }} {
		w, r := openStream(t, dialled, accepted)
		written := make(chan error)
		go func() {
			_, err := w.Write(make([]byte, 2*initialStreamWindow))
			written <- err
		}()
		_, err := io.ReadFull(r, make([]byte, 1))
		check(t, err)
		end(w)
		writeErr := <-written
		if _, err := io.ReadAll(r); err == nil || writeErr == nil {
			t.Errorf("the reader got %v and the writer %v", err, writeErr)
		}
		r.Close()
	}
}
