package gossip

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestRumor(t *testing.T) {
	// n: news; k: a peer knew; u: a peer did not; o: a peer knew older news.
	for story, hot := range map[string]bool{
		"": false, "u": false, "n": true, "nk": true, "nkk": false, "nkuk": true,
		"nkukk": false, "nkknk": true, "nnoo": true, "nkku": true,
	} {
		r := Rumor{K: 2}
		for _, step := range story {
			switch step {
			case 'n':
				r.News()
			case 'o':
				r.FeedbackOn(r.Edition()-1, true)
			default:
				r.Feedback(step == 'k')
			}
		}
		if r.Hot() != hot {
			t.Errorf("after %q: hot = %v", story, r.Hot())
		}
	}
}

func TestChoose(t *testing.T) {
	const ms, draws = time.Millisecond, 50_000
	for _, c := range []struct {
		name string
		rtts []time.Duration
		want []float64
	}{
		{"alone", []time.Duration{math.MaxInt64}, []float64{1}},
		{"by rank", []time.Duration{900 * ms, ms, 20 * ms}, []float64{1. / 9, 6. / 9, 2. / 9}},
		{"one link", []time.Duration{ms / 10, ms, 3 * ms}, []float64{1. / 3, 1. / 3, 1. / 3}},
		{"one unknown", []time.Duration{ms, 0, 50 * ms}, []float64{1. / 2, 1. / 3, 1. / 6}},
		{"all unknown", []time.Duration{0, -1}, []float64{.5, .5}},
	} {
		rng, got := seeded(), map[time.Duration]float64{}
		for range draws {
			peer, _ := Choose(rng, c.rtts, func(d time.Duration) time.Duration { return d })
			got[peer] += 1. / draws
		}
		for i, rtt := range c.rtts {
			if math.Abs(got[rtt]-c.want[i]) > 0.01 {
				t.Errorf("%s: the peer at %v has share %.3f, want %.3f", c.name, rtt, got[rtt], c.want[i])
			}
		}
	}
	_, near := Choose[int](seeded(), nil, nil)
	_, uniform := Uniform[int](seeded(), nil)
	if near || uniform {
		t.Error("chose among no peers")
	}
}

func TestBackoff(t *testing.T) {
	var b Backoff
	rng, now := seeded(), time.Unix(1e9, 0)
	for range 2 {
		if !b.Ready(now) {
			t.Fatal("not ready without a failure")
		}
		waits := map[time.Duration]bool{}
		for i := range 100 {
			b.Failed(now, rng)
			delay, wait := min(time.Second<<min(i, 10), time.Minute), b.Wait(now)
			if wait < delay/2 || wait > delay || b.Ready(now.Add(wait-1)) || !b.Ready(now.Add(wait)) {
				t.Fatalf("failure %d: waits %v of %v", i, wait, delay)
			}
			waits[wait] = true
		}
		if len(waits) < 90 {
			t.Error("no jitter")
		}
		if !b.Ready(now.Add(-time.Hour)) {
			t.Error("a clock set back prolongs the wait")
		}
		b.Reset()
	}
}
