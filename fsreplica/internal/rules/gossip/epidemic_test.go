package gossip

import (
	"math/rand/v2"
	"slices"
	"time"
)

const sites = 1000

// epidemic spreads one update from site 0 in synchronous rounds: every contact
// sees its partner as it was when the round began.
type epidemic struct {
	partner func(site int) int
	rumors  []Rumor
	knows   []bool
	round   int

	informed, contacts, crossings int
	arrivals, lastArrival         int // in rounds: the sum and the latest
}

func newEpidemic(k int, partner func(int) int) *epidemic {
	e := &epidemic{partner: partner, rumors: make([]Rumor, sites), knows: make([]bool, sites)}
	for i := range e.rumors {
		e.rumors[i].K = k
	}
	e.learn(0)
	return e
}

func (e *epidemic) learn(site int) {
	if !e.knows[site] {
		e.knows[site] = true
		e.rumors[site].News()
		e.informed++
		e.arrivals += e.round
		e.lastArrival = e.round
	}
}

func (e *epidemic) contact(site int) int {
	peer := e.partner(site)
	e.contacts++
	if apart(site, peer) {
		e.crossings++
	}
	return peer
}

// monger runs until every rumour is cold.
func (e *epidemic) monger() *epidemic {
	for hot := true; hot; {
		hot = false
		e.round++
		knew := slices.Clone(e.knows)
		for site := range sites {
			if knew[site] && e.rumors[site].Hot() {
				hot = true
				peer := e.contact(site)
				e.learn(peer)
				e.rumors[site].Feedback(knew[peer])
			}
		}
	}
	return e
}

// reconcile runs push-pull anti-entropy until all know, and counts the rounds.
func (e *epidemic) reconcile() (rounds int) {
	for ; e.informed < sites && rounds < 100; rounds++ {
		e.round++
		knew := slices.Clone(e.knows)
		for site := range sites {
			if peer := e.contact(site); knew[site] || knew[peer] {
				e.learn(site)
				e.learn(peer)
			}
		}
	}
	return rounds
}

func (e *epidemic) residue() float64 { return 1 - float64(e.informed)/sites }
func (e *epidemic) traffic() float64 { return float64(e.contacts) / sites }

// apart reports whether the slow link, which halves the sites, lies between two.
func apart(a, b int) bool { return (a < sites/2) != (b < sites/2) }

// offsets lead from a site to each of the others.
var offsets = func() (all []int) {
	for i := 1; i < sites; i++ {
		all = append(all, i)
	}
	return all
}()

func anyPartner(rng *rand.Rand) func(int) int {
	return func(site int) int {
		offset, _ := Uniform(rng, offsets)
		return (site + offset) % sites
	}
}

func nearPartner(rng *rand.Rand) func(int) int {
	return func(site int) int {
		offset, _ := Choose(rng, offsets, func(offset int) time.Duration {
			if apart(site, (site+offset)%sites) {
				return 100 * time.Millisecond
			}
			return time.Millisecond
		})
		return (site + offset) % sites
	}
}
