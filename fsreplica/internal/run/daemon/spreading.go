package daemon

import (
	"context"
	"errors"
	"slices"
	"time"

	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/gossip"
	"episync/vv"
	"episync/wire"
)

// spreading decides whom to contact, and when. One goroutine owns all of it.
type spreading struct {
	node    *node.Node
	replica *local.Replica
	peers   map[wire.Key]*peerState
	results chan result
	found   chan wire.Key
	roamed  <-chan struct{}

	spread       vv.Vector // the DBVV at the last news
	rumor        gossip.Rumor
	lastRumor    time.Time
	answers      [2]time.Duration // how long the last peers that were told took
	nextExchange time.Time
	period       time.Duration // of anti-entropy
	partner      *peerState    // in the last anti-entropy

	foraging gossip.Backoff
	starved  bool
	sated    uint64 // the last revision of the catalog that lacked no content
}

// peerState has a lane for each errand, so that a long download delays no mail.
type peerState struct {
	node.Peer
	busy, due [compare + 1]bool
	backoff   gossip.Backoff
	rtt       time.Duration
	link      *exchange.Link
	addresses []string

	seeking        gossip.Backoff // between the links that are sought for their own sake
	sought, linked time.Time
	told           time.Time
	toldOf         gossip.Edition
	foraged        int // how often it was asked for missing contents, since the last news

	missed bool // the last contact did not reach it
	ahead  bool // it showed news that it has not told us
	asked  time.Time

	// visited is set for a local peer that is not serving: it is met, but never connected.
	visited  bool
	failures complaints
}

func (p *peerState) roundTrip() time.Duration { return p.rtt }

// retry ends the waits, since something has changed that may make the peer reachable.
func (p *peerState) retry() {
	p.backoff.Reset()
	p.seeking.Reset()
}

type result struct {
	outcome
	peer    *peerState
	errand  errand
	rumored bool
	edition gossip.Edition
}

func newSpreading(n *node.Node, roamed <-chan struct{}) *spreading {
	return &spreading{
		node: n, replica: n.Replica, peers: map[wire.Key]*peerState{}, results: make(chan result), found: make(chan wire.Key, 64),
		roamed: roamed, foraging: gossip.Backoff{Min: minForage},
	}
}

func (s *spreading) run(ctx context.Context) {
	if s.node.Discovers() {
		s.node.Go(func(ctx context.Context) {
			discover(ctx, s.node, func(key wire.Key) {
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
		moved, linked, roster := s.replica.Moved.Next(), s.node.Links.Changed.Next(), s.replica.Group.Changed.Next()
		timer.Reset(s.round(time.Now(), news))
		select {
		case <-moved:
		case <-linked:
		case <-roster:
		case <-timer.C:
		case key := <-s.found:
			if p := s.peers[key]; p != nil {
				p.retry()
			}
		case <-s.roamed:
			for _, p := range s.peers {
				p.retry()
			}
			s.foraging.Reset()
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
			news = !s.replica.Installer.Busy()
		}
	}
}

// round starts the contacts that are due, and returns the time until more may be.
func (s *spreading) round(now time.Time, news bool) time.Duration {
	peers := s.survey(now)
	if news {
		s.hear(peers)
	}
	ready := slices.DeleteFunc(slices.Clone(peers), func(p *peerState) bool { return !p.backoff.Ready(now) })
	if period := s.replica.Settings().Gossip.AntiEntropy; period != s.period || !now.Before(s.nextExchange) {
		s.period, s.nextExchange = period, now.Add(period*3/4+time.Duration(s.replica.Edges.Rand.Int64N(int64(period/2)+1)))
		free := slices.DeleteFunc(slices.Clone(ready), func(p *peerState) bool { return p.busy[compare] })
		if s.partner, _ = gossip.Choose(s.replica.Edges.Rand, free, (*peerState).roundTrip); s.partner != nil {
			s.partner.due[compare] = true
		}
	}
	wait := min(s.nextExchange.Sub(now), s.connect(now, peers), s.forage(now, ready))
	wait = min(wait, s.monger(now, ready), s.follow(now, ready))
	for _, p := range peers {
		for e := tell; e <= compare; e++ {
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
func (s *spreading) survey(now time.Time) (peers []*peerState) {
	links, states := s.node.Links.Connected(), map[wire.Key]*peerState{}
	for _, member := range s.replica.Group.Peers() {
		p := s.peers[member.Key]
		if p == nil {
			p = &peerState{failures: complaints{notify: s.replica.Edges.Notify}}
		}
		link := links[member.Key]
		p.Peer = node.Peer{Name: string(member.Name), Key: member.Key, Expected: !p.missed}
		moved := !slices.Equal(member.Addresses, p.addresses)
		if moved || p.link != nil && now.Sub(p.linked) > lastingLink {
			p.seeking.Reset()
		}
		if link != p.link {
			p.linked = now
		}
		if link != nil && link != p.link || moved {
			p.backoff.Reset()
			// Mail that was due while there was no link was never sent.
			p.due[tell] = p.due[tell] || link != nil && !p.busy[tell] && !p.busy[compare] && !s.knows(p)
		}
		if p.link, p.addresses = link, member.Addresses; link != nil {
			p.rtt, p.visited = link.RoundTrip(), false
		}
		states[member.Key], peers = p, append(peers, p)
	}
	for key, link := range links {
		if s.replica.Group.Roster().Removed(key, link.Card.Chain) {
			link.Close()
		}
	}
	s.peers = states
	return peers
}

func (s *spreading) start(p *peerState, e errand, rumored bool) {
	p.busy[e], p.due[e] = true, false
	r, peer := result{peer: p, errand: e, rumored: rumored, edition: s.rumor.Edition()}, p.Peer
	if e == tell {
		p.told, p.toldOf = time.Now(), r.edition
	} else {
		p.asked, p.ahead = time.Now(), false
	}
	// The time table is large in a large group, and can wait for anti-entropy or a new link.
	tables := e == compare && (p == s.partner || p.link == nil)
	s.node.Go(func(ctx context.Context) {
		r.outcome = contact(ctx, s.node, peer, e, tables)
		select {
		case s.results <- r:
		case <-ctx.Done():
		}
	})
}

func (s *spreading) learn(ctx context.Context, r result) {
	p := r.peer
	p.busy[r.errand], p.missed = false, !r.reached
	if !errors.Is(r.err, node.ErrAsleep) && !errors.Is(r.err, exchange.ErrLost) && !local.IsStale(r.err) {
		p.failures.about(ctx, r.err)
	}
	if r.err != nil {
		p.backoff.Failed(time.Now(), s.replica.Edges.Rand)
		// A partner that is asleep does not use up the round.
		if p == s.partner && r.errand == compare && !r.reached {
			s.nextExchange = time.Time{}
		}
		// What was cut short is taken up again.
		p.due[r.errand], p.visited = p.due[r.errand] || r.reached, false
		return
	}
	if p == s.partner && r.errand == compare {
		s.partner = nil
	}
	p.backoff.Reset()
	p.visited = r.visited
	// The peer may be passive, or have lost interest in its news.
	if r.errand == tell {
		p.ahead, s.answers = r.ahead, [2]time.Duration{s.answers[1], time.Since(p.told)}
	}
	if r.rumored {
		s.rumor.FeedbackOn(r.edition, r.knew)
	}
}
