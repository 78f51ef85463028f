package daemon

import (
	"time"

	"episync/fsreplica/internal/rules/gossip"
)

const (
	// rumorInterval is the length of a round. Each answer that is still awaited doubles it, so that a
	// group that is busy is not made busier.
	rumorInterval = 50 * time.Millisecond
	maxDoublings  = 6
	// An answer that takes longer than this says more of that peer than of the group.
	rumorPatience = 10 * time.Second
)

// hear starts a rumour if there is news, and sends direct mail if it is of our own making.
func (s *spreading) hear(peers []*peerState) {
	state, err := s.replica.State()
	if err != nil || s.spread.Includes(state.DBVV) {
		return
	}
	own := state.DBVV.Get(state.Origin) > s.spread.Get(state.Origin)
	s.spread, s.rumor.K = state.DBVV, s.replica.Settings().Gossip.RumorK
	s.rumor.News()
	if !own {
		s.foraging.Reset()
	}
	for _, p := range peers {
		p.due[tell], p.foraged = p.due[tell] || own && p.link != nil, 0
	}
}

func (s *spreading) knows(p *peerState) bool {
	return s.replica.Table.Row(p.Key).Seen.Includes(s.spread)
}

// follow pulls from a peer that is ahead. One at a time is enough, as each may bring what the
// others have. It returns the time until the next may start.
func (s *spreading) follow(now time.Time, ready []*peerState) time.Duration {
	if wait := s.pulling(now); wait > 0 {
		return wait
	}
	for _, p := range ready {
		if p.ahead && !p.busy[compare] {
			if p.ahead = false; !s.spread.Includes(s.replica.Table.Row(p.Key).Seen) {
				p.due[compare] = true
				break
			}
		}
	}
	return time.Hour
}

// pulling returns how much longer a pull that is under way is waited for, before another joins it.
func (s *spreading) pulling(now time.Time) (wait time.Duration) {
	for _, p := range s.peers {
		if p.busy[compare] && p.link != nil {
			wait = max(wait, rumorInterval<<maxDoublings-now.Sub(p.asked))
		}
	}
	return wait
}

// monger passes the news on to one more peer, and returns the time until the next. Those that are
// connected come first, as they cost no handshake; the others are told while the rumour is hot.
func (s *spreading) monger(now time.Time, ready []*peerState) time.Duration {
	var linked, others []*peerState
	awaited := 0
	for _, p := range ready {
		switch {
		case p.busy[tell] && now.Sub(p.told) < rumorPatience:
			awaited++
		case p.busy[tell] || p.due[tell] || s.knows(p):
		case p.link == nil:
			others = append(others, p)
		case p.toldOf != s.rumor.Edition():
			linked = append(linked, p)
		}
	}
	unaware := linked
	if len(linked) == 0 && s.rumor.Hot() && s.dials() < maxDials {
		unaware = others
	}
	if len(unaware) == 0 {
		return time.Hour
	}
	// One slow answer is a slow peer. Two in a row are a busy group.
	interval := max(rumorInterval<<min(awaited, maxDoublings), min(2*s.answers[0], 2*s.answers[1], rumorInterval<<maxDoublings))
	if wait := interval - now.Sub(s.lastRumor); wait > 0 {
		return wait
	}
	p, _ := gossip.Choose(s.replica.Edges.Rand, unaware, (*peerState).roundTrip)
	s.lastRumor = now
	s.start(p, tell, true)
	return rumorInterval
}
