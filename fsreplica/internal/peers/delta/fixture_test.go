package delta

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"episync/wire"
)

func TestMain(m *testing.M) {
	// A default only: -rapid.seed on the command line is parsed later.
	flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}

func random(seed byte, size int) []byte {
	data := make([]byte, size)
	rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func logLines(size int) []byte {
	var data []byte
	for i := 0; len(data) < size; i++ {
		data = fmt.Appendf(data, "%09d request from the usual client was served as usual\n", i*7)
	}
	return data[:size]
}

func anchorless(seed byte, size int) []byte {
	return bytes.ReplaceAll(random(seed, size), []byte{anchor}, []byte{' '})
}

// mixed has content for every path of the chunker.
func mixed(each int) []byte {
	return slices.Concat(random(1, each), make([]byte, each), logLines(each),
		anchorless(2, each), bytes.Repeat([]byte("y\n"), each/2), bytes.Repeat([]byte{0xff}, each))
}

func insert(data []byte, at int, extra []byte) []byte {
	return slices.Concat(data[:at], extra, data[at:])
}

type meter struct {
	w             io.Writer
	bytes, writes int
}

func (m *meter) Write(p []byte) (int, error) {
	m.bytes += len(p)
	m.writes++
	return m.w.Write(p)
}

type cost struct{ bytes, rounds int }

// exchange runs both sides over unbuffered pipes, where any missing flush or
// crossed write would hang, and checks that the stream is still in step.
func exchange(src io.ReaderAt, size int64, basis io.ReaderAt, basisSize int64, out io.Writer) (cost, error) {
	downR, downW := io.Pipe()
	upR, upW := io.Pipe()
	down, up := &meter{w: downW}, &meter{w: upW}
	sent := make(chan error)
	go func() {
		err := Send(wire.NewReader(upR, wire.MaxFrameBytes), wire.NewWriter(down), src, size)
		downW.Close()
		upR.Close()
		sent <- err
	}()
	r := wire.NewReader(downR, wire.MaxFrameBytes)
	err := Receive(r, wire.NewWriter(up), basis, basisSize, size, out)
	if err == nil {
		if _, next := r.ReadFrame(); next != io.EOF {
			err = fmt.Errorf("after the delta: got %v, want EOF", next)
		}
	}
	upW.Close()
	downR.Close()
	err = errors.Join(err, <-sent)
	return cost{down.bytes + up.bytes, up.writes}, err
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func transfer(t failer, basis, file []byte) cost {
	t.Helper()
	got := bytes.NewBuffer(make([]byte, 0, len(file)))
	out := &meter{w: got}
	c, err := exchange(bytes.NewReader(file), int64(len(file)), bytes.NewReader(basis), int64(len(basis)), out)
	if err != nil {
		t.Fatalf("exchange: %v", err)
	}
	if !bytes.Equal(got.Bytes(), file) {
		t.Fatalf("received %d bytes that are not the %d sent", got.Len(), len(file))
	}
	if want := (len(file) + writeBytes - 1) / writeBytes; out.writes != want {
		t.Fatalf("got %d writes, want %d", out.writes, want)
	}
	return c
}
