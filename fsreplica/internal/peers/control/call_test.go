package control

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"

	"episync/fsreplica/internal/base/problem"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortDir has room for a socket, which t.TempDir may not.
func shortDir(t *testing.T) string {
	t.Helper()
	temps := tempDirs()
	dir, err := os.MkdirTemp(temps[len(temps)-1], "c %s")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func listen(t *testing.T, dir string, h Handler) *Server {
	t.Helper()
	s, err := Listen(dir, h)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func answer(text string) Handler {
	return func(context.Context, string, []byte, func([]byte)) ([]byte, error) { return []byte(text), nil }
}

// wantAnswer takes "" to mean that nobody answers.
func wantAnswer(t *testing.T, dir, want string) {
	t.Helper()
	var wantErr error
	if want == "" {
		wantErr = ErrNoServer
	}
	if got, err := Call(t.Context(), dir, "op", nil, nil); string(got) != want || err != wantErr {
		t.Fatalf("Call gave %q, %v; want %q, %v", got, err, want, wantErr)
	}
}

func TestLockIsExclusiveWithinAProcess(t *testing.T) {
	dir := t.TempDir()
	for range 2 {
		lock, err := TryLock(dir)
		if lock == nil {
			t.Fatalf("a free lock was refused: %v", err)
		}
		if second, err := TryLock(dir); second != nil || err != nil {
			t.Fatalf("a held lock gave %v, %v", second, err)
		}
		check(t, lock.Release())
		check(t, lock.Release())
	}
	if _, err := TryLock(dir + "/missing"); err == nil {
		t.Error("a missing directory gave no error")
	}
}

func TestNotesArriveInOrderBeforeTheReply(t *testing.T) {
	const writers, notes = 4, 200
	dir := shortDir(t)
	listen(t, dir, func(_ context.Context, op string, request []byte, note func([]byte)) ([]byte, error) {
		var wg sync.WaitGroup
		for w := range byte(writers) {
			wg.Go(func() {
				for reused := []byte{w, 0}; reused[1] < notes; reused[1]++ {
					note(reused)
				}
			})
		}
		wg.Wait()
		return append([]byte(op), request...), nil
	})
	request := bytes.Repeat([]byte{0xff}, 3<<20)
	var seen [writers]byte
	reply, err := Call(t.Context(), dir, "echo", request, func(note []byte) {
		if note[1] == seen[note[0]] {
			seen[note[0]]++
		}
	})
	check(t, err)
	if string(reply) != "echo"+string(request) || seen != [writers]byte{notes, notes, notes, notes} {
		t.Errorf("got %d bytes, and notes %v", len(reply), seen)
	}
}

func TestErrorsCrossWithTheReply(t *testing.T) {
	failures := map[string]error{
		"busy":    fmt.Errorf("wrapped: %w", ErrBusy),
		"problem": problem.New(problem.Unreachable, "wake it", "caf\xe9 is away"),
		"plain":   ErrNoServer,
	}
	dir := shortDir(t)
	listen(t, dir, func(_ context.Context, op string, _ []byte, _ func([]byte)) ([]byte, error) {
		return []byte("part"), failures[op]
	})
	for op, want := range map[string]error{"busy": ErrBusy, "problem": failures["problem"], "plain": problem.From(ErrNoServer)} {
		if reply, err := Call(t.Context(), dir, op, nil, nil); string(reply) != "part" || !reflect.DeepEqual(err, want) {
			t.Errorf("%s gave %q, %#v", op, reply, err)
		}
	}
}

func TestLeavingCancelsTheHandler(t *testing.T) {
	dir, cancelled := shortDir(t), make(chan struct{})
	listen(t, dir, func(ctx context.Context, _ string, _ []byte, note func([]byte)) ([]byte, error) {
		note(nil)
		<-ctx.Done()
		close(cancelled)
		return nil, nil
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Call(ctx, dir, "wait", nil, func([]byte) { cancel(); <-cancelled }); err != context.Canceled {
		t.Errorf("got %v", err)
	}
}

func TestCloseWaitsAndStillReplies(t *testing.T) {
	dir, returned := shortDir(t), false
	s := listen(t, dir, func(ctx context.Context, _ string, _ []byte, note func([]byte)) ([]byte, error) {
		note(nil)
		<-ctx.Done()
		returned = true
		return []byte("part"), ctx.Err()
	})
	silent, _, err := dial(t.Context(), dir)
	check(t, err)
	defer silent.Close()
	reply, err := Call(t.Context(), dir, "wait", nil, func([]byte) { check(t, s.Close()) })
	if !returned || string(reply) != "part" || !reflect.DeepEqual(err, stopped()) {
		t.Errorf("got %q, %v", reply, err)
	}
	wantAnswer(t, dir, "")
}

func TestStuckClientHoldsUpNeitherHandlerNorClose(t *testing.T) {
	t.Parallel()
	dir, returned := shortDir(t), make(chan struct{})
	s := listen(t, dir, func(_ context.Context, _ string, _ []byte, note func([]byte)) ([]byte, error) {
		defer close(returned)
		large := make([]byte, 1<<20)
		for range 3 * maxBacklogBytes / len(large) {
			note(large)
		}
		return nil, nil
	})
	unstick := sync.OnceFunc(func() { <-returned; s.Close() })
	if _, err := Call(t.Context(), dir, "flood", nil, func([]byte) { unstick() }); err == nil || err == ErrNoServer {
		t.Errorf("got %v", err)
	}
}

func TestNoServerMeansNothingRan(t *testing.T) {
	dir := shortDir(t)
	for range 100 {
		ran := false
		s := listen(t, dir, func(context.Context, string, []byte, func([]byte)) ([]byte, error) {
			ran = true
			return nil, nil
		})
		go s.Close()
		_, err := Call(t.Context(), dir, "op", nil, nil)
		s.Close()
		if ran && err != nil || !ran && !errors.Is(err, ErrNoServer) {
			t.Fatalf("ran = %v, but Call gave %v", ran, err)
		}
	}
}

func TestGreeting(t *testing.T) {
	greet := func(version, identity string) error {
		return readGreeting(bytes.NewReader(appendFrame(nil, greetingFrame, []byte(magic), []byte(version), []byte(identity))), "us")
	}
	check(t, greet(version, "us"))
	if err := greet("0", "them"); err != ErrNoServer {
		t.Errorf("another replica gave %v", err)
	}
	if p, ok := errors.AsType[*problem.Error](greet("0", "us")); !ok || !strings.Contains(p.Hint, "restart") {
		t.Errorf("another version gave %#v", p)
	}
}
