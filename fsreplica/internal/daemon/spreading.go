package daemon

import (
	"context"
	"errors"
	"slices"
	"time"

	"episync/fsreplica/internal/exchange"
	"episync/fsreplica/internal/gossip"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/node"
	"episync/vv"
	"episync/wire"
)

const (
	// wantedLinks is how many connections a member seeks, so that direct mail has somewhere to go.
	wantedLinks = 3
	// maxDials bounds the contacts under way with peers that are not connected.
	maxDials = 8
	// rumorInterval is the length of a round. No round waits for the last one's answer.
	rumorInterval = 100 * time.Millisecond
	// minAntiEntropy keeps a setting of zero from spinning.
	minAntiEntropy = 100 * time.Millisecond
)

// spreading decides whom to contact, and when. One goroutine owns all of it.
type spreading struct {
	*node.Node
	peers   map[wire.Key]*peerState
	results chan result
	found   chan wire.Key

	spread       vv.Vector // the DBVV at the last news
	rumor        gossip.Rumor
	nextRumor    time.Time
	nextExchange time.Time
}

// peerState has a lane for each errand, so that a long download delays no mail.
type peerState struct {
	node.Peer
	busy, due [reconcile + 1]bool
	backoff   gossip.Backoff
	rtt       time.Duration
	link      *exchange.Link
	addresses []string
	// visited is set for a local peer that is not serving: it is met, but never connected.
	visited  bool
	failures complaints
}

type result struct {
	outcome
	peer    *peerState
	errand  errand
	rumored bool
	edition gossip.Edition
}

func newSpreading(n *node.Node) *spreading {
	return &spreading{Node: n, peers: map[wire.Key]*peerState{}, results: make(chan result), found: make(chan wire.Key, 64)}
}

func (s *spreading) run(ctx context.Context) {
	if s.Discovers() {
		s.Go(func(ctx context.Context) {
			discover(ctx, s.Node, func(key wire.Key) {
				select {
				case s.found <- key:
				default: // its back-off runs out by itself
				}
			})
		})
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for news := true; ; {
		moved, linked, roster := s.Moved.Next(), s.Links.Changed.Next(), s.Group.Changed.Next()
		timer.Reset(s.round(time.Now(), news))
		select {
		case <-moved:
		case <-linked:
		case <-roster:
		case <-timer.C:
		case key := <-s.found:
			if p := s.peers[key]; p != nil {
				p.backoff.Reset()
			}
		case r := <-s.results:
			s.learn(ctx, r)
		case <-ctx.Done():
			return
		}
		// What is still being downloaded is not worth telling yet.
		select {
		case <-moved:
			news = true
		default:
			news = !s.Installing()
		}
	}
}

// round starts the contacts that are due, and returns the time until more may be.
func (s *spreading) round(now time.Time, news bool) time.Duration {
	peers := s.survey()
	if news {
		s.hear(peers)
	}
	ready := slices.DeleteFunc(slices.Clone(peers), func(p *peerState) bool { return !p.backoff.Ready(now) })
	rtt := func(p *peerState) time.Duration { return p.rtt }
	if !now.Before(s.nextExchange) {
		period := max(minAntiEntropy, s.Tree.Settings().Gossip.AntiEntropy)
		s.nextExchange = now.Add(period*3/4 + time.Duration(s.Rand.Int64N(int64(period/2))))
		if p, ok := gossip.Choose(s.Rand, ready, rtt); ok {
			p.due[reconcile] = true
		}
	}
	wait := min(s.nextExchange.Sub(now), s.connect(now, peers))
	if s.rumor.Hot() && !now.Before(s.nextRumor) {
		unaware := slices.DeleteFunc(ready, func(p *peerState) bool { return p.busy[tell] || p.due[tell] || s.knows(p) })
		if p, ok := gossip.Choose(s.Rand, unaware, rtt); ok && s.dials() < maxDials {
			s.start(p, tell, true)
			s.nextRumor = now.Add(rumorInterval)
		}
	}
	if s.rumor.Hot() && now.Before(s.nextRumor) {
		wait = min(wait, s.nextRumor.Sub(now))
	}
	for _, p := range peers {
		for e := tell; e <= reconcile; e++ {
			switch {
			case !p.due[e] || p.busy[e]:
			case !p.backoff.Ready(now):
				wait = min(wait, p.backoff.Wait(now))
			case p.link != nil || s.dials() < maxDials:
				s.start(p, e, false)
			}
		}
	}
	return wait
}

// survey brings the peers' states up to date with the roster and the links.
func (s *spreading) survey() (peers []*peerState) {
	links, states := s.Links.Connected(), map[wire.Key]*peerState{}
	for _, member := range s.Group.Peers() {
		p := s.peers[member.Key]
		if p == nil {
			p = &peerState{failures: complaints{notify: s.Notify}}
		}
		link := links[member.Key]
		p.Peer = node.Peer{Name: string(member.Name), Key: member.Key}
		if link != nil && link != p.link || !slices.Equal(member.Addresses, p.addresses) {
			p.backoff.Reset()
			// Mail that was due while there was no link was never sent.
			p.due[tell] = p.due[tell] || link != nil && !p.busy[tell] && !p.busy[reconcile] && !s.knows(p)
		}
		if p.link, p.addresses = link, member.Addresses; link != nil {
			p.rtt, p.visited = link.RoundTrip(), false
		}
		states[member.Key], peers = p, append(peers, p)
	}
	for key, link := range links {
		if s.Group.Roster().Removed(key, link.Card.Chain) {
			link.Close()
		}
	}
	s.peers = states
	return peers
}

// hear starts a rumour if there is news, and sends direct mail if it is of our own making.
func (s *spreading) hear(peers []*peerState) {
	meta, err := s.Catalog.Meta()
	if err != nil || s.spread.Includes(meta.DBVV) {
		return
	}
	own := meta.DBVV.Get(meta.Origin) > s.spread.Get(meta.Origin)
	s.spread, s.rumor.K = meta.DBVV, s.Tree.Settings().Gossip.RumorK
	s.rumor.News()
	for _, p := range peers {
		p.due[tell] = p.due[tell] || own && p.link != nil
	}
}

func (s *spreading) knows(p *peerState) bool { return s.Table.Row(p.Key).Seen.Includes(s.spread) }

// connect seeks links while there are few, and returns the time until another peer may be tried.
func (s *spreading) connect(now time.Time, peers []*peerState) time.Duration {
	wait, have := time.Hour, 0
	var idle []*peerState
	for _, p := range peers {
		switch {
		case p.link != nil:
			have++
		case p.visited || p.busy[reconcile]:
		case p.backoff.Ready(now):
			idle = append(idle, p)
		default:
			wait = min(wait, p.backoff.Wait(now))
		}
	}
	if have >= wantedLinks {
		return time.Hour
	}
	s.Rand.Shuffle(len(idle), func(i, j int) { idle[i], idle[j] = idle[j], idle[i] })
	for _, p := range idle[:max(0, min(len(idle), wantedLinks-s.dials()))] {
		s.start(p, reconcile, false)
	}
	return wait
}

func (s *spreading) dials() (n int) {
	for _, p := range s.peers {
		if p.link == nil && (p.busy[tell] || p.busy[reconcile]) {
			n++
		}
	}
	return n
}

func (s *spreading) start(p *peerState, e errand, rumored bool) {
	p.busy[e], p.due[e] = true, false
	r, peer := result{peer: p, errand: e, rumored: rumored, edition: s.rumor.Edition()}, p.Peer
	s.Go(func(ctx context.Context) {
		r.outcome = contact(ctx, s.Node, peer, e)
		select {
		case s.results <- r:
		case <-ctx.Done():
		}
	})
}

func (s *spreading) learn(ctx context.Context, r result) {
	p := r.peer
	p.busy[r.errand] = false
	if !errors.Is(r.err, node.ErrAsleep) && !errors.Is(r.err, exchange.ErrLost) && !local.IsStale(r.err) {
		p.failures.about(ctx, r.err)
	}
	if r.err != nil {
		p.backoff.Failed(time.Now(), s.Rand)
		// What was cut short is taken up again.
		p.due[r.errand], p.visited = p.due[r.errand] || r.reached, false
		return
	}
	p.backoff.Reset()
	p.visited = r.visited
	// The peer may be passive, or have lost interest in its news.
	p.due[reconcile] = p.due[reconcile] || r.ahead && r.errand == tell
	if r.rumored {
		s.rumor.FeedbackOn(r.edition, r.knew)
	}
}
