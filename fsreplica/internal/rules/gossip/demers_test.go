package gossip

import (
	"fmt"
	"math"
	"testing"
)

// published is the table of Demers et al. for push with feedback and counter,
// on 1,000 sites, for k = 1 to 5.
var published = []struct{ residue, traffic float64 }{
	{0.176, 1.74}, {0.037, 3.30}, {0.011, 4.53}, {0.0036, 5.64}, {0.0012, 6.68},
}

// outcome holds means over many epidemics.
type outcome struct {
	residue, traffic, meanDelay, lastDelay, crossings float64 // of the rumour
	repairRounds, residueAfter                        float64 // of anti-entropy after it
}

func measure(trials, k int, partner func(int) int) (o outcome) {
	n := float64(trials)
	for range trials {
		e := newEpidemic(k, partner).monger()
		o.residue += e.residue() / n
		o.traffic += e.traffic() / n
		o.meanDelay += float64(e.arrivals) / float64(e.informed) / n
		o.lastDelay += float64(e.lastArrival) / n
		o.crossings += float64(e.crossings) / n
		o.repairRounds += float64(e.reconcile()) / n
		o.residueAfter += e.residue() / n
	}
	return o
}

// measureAntiEntropy spreads updates with no rumour.
func measureAntiEntropy(trials int, partner func(int) int) (rounds, crossingsPerRound float64) {
	for range trials {
		e := newEpidemic(0, partner)
		took := float64(e.reconcile())
		rounds += took / float64(trials)
		crossingsPerRound += float64(e.crossings) / took / float64(trials)
	}
	return rounds, crossingsPerRound
}

func TestRumorsMatchThePublishedTable(t *testing.T) {
	for i, want := range published {
		got := measure(100, i+1, anyPartner(seeded()))
		if math.Abs(got.residue/want.residue-1) > 0.2 || math.Abs(got.traffic/want.traffic-1) > 0.03 || got.residueAfter != 0 {
			t.Errorf("k = %d: got %+v, want about %+v", i+1, got, want)
		}
	}
}

func TestNearPeersSpareTheSlowLink(t *testing.T) {
	uniform, near := measure(2, 3, anyPartner(seeded())), measure(2, 3, nearPartner(seeded()))
	if near.crossings > uniform.crossings/50 || near.residueAfter != 0 {
		t.Errorf("near: %+v\nuniform: %+v", near, uniform)
	}
}

func BenchmarkDemers(b *testing.B) {
	const trials = 1000
	outcomes := make([]outcome, len(published))
	for b.Loop() {
		for i := range outcomes {
			outcomes[i] = measure(trials, i+1, anyPartner(seeded()))
		}
	}
	fmt.Printf("Push with feedback and counter: %d sites, means of %d runs, delays in rounds\n", sites, trials)
	fmt.Println("k  residue  (paper)  traffic  (paper)  mean delay  last delay | anti-entropy: rounds  residue")
	for i, o := range outcomes {
		fmt.Printf("%d  %7.4f  %7.4f  %7.2f  %7.2f  %10.1f  %10.1f | %20.1f  %7g\n", i+1, o.residue, published[i].residue,
			o.traffic, published[i].traffic, o.meanDelay, o.lastDelay, o.repairRounds, o.residueAfter)
	}
}

func BenchmarkSlowLink(b *testing.B) {
	const trials, k = 50, 3
	row := func(name string, partner func(int) int) string {
		o := measure(trials, k, partner)
		rounds, crossings := measureAntiEntropy(trials, partner)
		return fmt.Sprintf("%-7s  %17.1f  %7.4f  %10.1f | %35.1f  %6.1f\n", name, o.crossings, o.residue, o.lastDelay, crossings, rounds)
	}
	var rows string
	for b.Loop() {
		rows = row("uniform", anyPartner(seeded())) + row("near", nearPartner(seeded()))
	}
	fmt.Printf("Two halves of %d sites with a slow link between: k = %d, means of %d runs\n", sites/2, k, trials)
	fmt.Print("choice   rumour: crossings  residue  last delay | anti-entropy alone: crossings/round  rounds\n", rows)
}
