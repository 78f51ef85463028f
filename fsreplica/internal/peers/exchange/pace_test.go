package exchange

import (
	"bytes"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// The clock in these tests is synctest's, so the times are exact.

func TestStreamsShareTheRate(t *testing.T) {
	const rate, size, streams = 1000, 5000, 4
	moves := map[string]func(io.ReadWriter) (int, error){
		"out": func(s io.ReadWriter) (int, error) { return s.Write(make([]byte, size)) },
		"in":  func(s io.ReadWriter) (int, error) { return io.ReadFull(s, make([]byte, size)) },
	}
	for direction, move := range moves {
		synctest.Test(t, func(t *testing.T) {
			pace, start := &Pace{Rate: func() int64 { return rate }}, time.Now()
			var all sync.WaitGroup
			for range streams {
				all.Go(func() {
					if n, err := move(pace.wrap(t.Context(), bytes.NewBuffer(make([]byte, size)))); n != size || err != nil {
						t.Errorf("%s: moved %d bytes: %v", direction, n, err)
					}
				})
			}
			all.Wait()
			if took, want := time.Since(start), streams*size/rate*time.Second-time.Second/pieces; took != want {
				t.Errorf("%s: took %v, want %v", direction, took, want)
			}
		})
	}
}

func TestNewRateHoldsAStreamUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rate atomic.Int64
		stream, start := (&Pace{Rate: rate.Load}).wrap(t.Context(), &bytes.Buffer{}), time.Now()
		stream.Write(make([]byte, 1<<20))
		rate.Store(1000)
		stream.Write(make([]byte, 2100))
		if took := time.Since(start); took != 2*time.Second {
			t.Errorf("took %v", took)
		}
	})
}

type pipeStream struct{ net.Conn }

func (p pipeStream) Abort() { p.Close() }

func TestSilenceEndsADownloadAndSlownessDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		go func() {
			for range 3 {
				time.Sleep(stallTimeout - time.Second)
				theirs.Write([]byte("x"))
			}
		}()
		if got, err := io.ReadAll(impatient{pipeStream{ours}}); string(got) != "xxx" || !errors.Is(err, errStalled) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
