package fsreplica_test

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"testing"

	"episync/fsreplica"
)

func TestAnErrorKeepsItsCause(t *testing.T) {
	dir := t.TempDir()
	_, err := fsreplica.Init(t.Context(), dir, fsreplica.InitOptions{Listen: "127.0.0.1:0"}, fsreplica.Options{})
	check(err)
	listening := make(chan struct{})
	server, err := fsreplica.Open(dir, fsreplica.Options{Observe: func(e fsreplica.Event) {
		if e.Kind == fsreplica.Listening {
			close(listening)
		}
	}})
	check(err)
	client, err := fsreplica.Open(dir, fsreplica.Options{})
	check(err)
	_, err = client.Status(t.Context())
	check(err)
	wantCause := func(when string) {
		err := client.Resolve(t.Context(), fsreplica.ResolveOptions{Path: "f", Merged: "no such file"})
		if _, described := errors.AsType[*fsreplica.Error](err); !described || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: got %#v", when, err)
		}
	}
	wantCause("on its own")

	ctx, stop := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	defer serving.Wait()
	defer stop()
	serving.Go(func() { check(server.Serve(ctx, fsreplica.ServeOptions{Manual: true})) })
	<-listening
	wantCause("through the control socket")
}
