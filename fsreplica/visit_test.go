package fsreplica_test

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"episync/fsreplica"
	"episync/wire"
)

// fickle closes the latest port just before it is dialled, as a holder does that stops at that moment.
type fickle struct {
	wire.Network
	mu     sync.Mutex
	latest wire.Listener
	dials  int
}

func (f *fickle) Listen(addr string, self wire.Identity) (_ wire.Listener, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.latest, err = f.Network.Listen(addr, self)
	return f.latest, err
}

// Dial fails every other time.
func (f *fickle) Dial(ctx context.Context, addr string, self wire.Identity, want wire.Key) (wire.Conn, error) {
	f.mu.Lock()
	if f.dials++; f.dials%2 == 1 {
		f.latest.Close()
	}
	f.mu.Unlock()
	return f.Network.Dial(ctx, addr, self, want)
}

func TestLocalPeerThatStopsBeforeTheDialIsAskedAgain(t *testing.T) {
	a, b := t.TempDir(), t.TempDir()
	network := &fickle{Network: wire.QUIC()}
	if err := os.WriteFile(filepath.Join(a, "f"), []byte("text"), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := fsreplica.Init(t.Context(), a, fsreplica.InitOptions{Name: "a", Listen: "127.0.0.1:0"}, fsreplica.Options{}); err != nil {
		t.Fatal(err)
	}
	// A join visits twice: to be admitted, and to sync.
	if _, err := fsreplica.Join(t.Context(), b, a, b, fsreplica.InitOptions{Name: "b", Listen: "127.0.0.1:0"}, fsreplica.Options{Network: network}); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(filepath.Join(b, "f")); string(got) != "text" || network.dials < 4 {
		t.Errorf("after %d dials the file holds %q: %v", network.dials, got, err)
	}
}
