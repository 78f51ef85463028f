package daemon

import (
	"cmp"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/reason"
)

const (
	// wantedLinks is how many connections a member seeks, so that direct mail has somewhere to go.
	wantedLinks = 3
	// maxDials bounds the contacts under way with peers that are not connected.
	maxDials = 32
	// A peer that has been silent for this long may be asleep, and others are tried beside it.
	promptDial = 300 * time.Millisecond
	// A link that ends sooner than this is not sought again at once: the peer may have too many.
	lastingLink = time.Minute
	// minForage is how long a content may be missing before other peers are asked for it.
	minForage = 500 * time.Millisecond
)

// connect seeks links while there are few, and returns the time until another peer may be tried.
func (s *spreading) connect(now time.Time, peers []*peerState) time.Duration {
	wait, have, hoped := time.Hour, 0, 0
	var idle []*peerState
	for _, p := range peers {
		switch rest := max(p.backoff.Wait(now), p.seeking.Wait(now)); {
		case p.link != nil:
			have++
		case p.busy[compare] && now.Sub(p.sought) < promptDial:
			hoped, wait = hoped+1, min(wait, promptDial-now.Sub(p.sought))
		case p.visited || p.busy[compare]:
		case rest > 0:
			wait = min(wait, rest)
		default:
			idle = append(idle, p)
		}
	}
	if have >= wantedLinks {
		return time.Hour
	}
	// Each has its turn before any has a second.
	s.replica.Edges.Rand.Shuffle(len(idle), func(i, j int) { idle[i], idle[j] = idle[j], idle[i] })
	slices.SortStableFunc(idle, func(a, b *peerState) int { return a.sought.Compare(b.sought) })
	for _, p := range idle[:max(0, min(len(idle), wantedLinks-have-hoped, maxDials-s.dials()))] {
		p.sought, wait = now, min(wait, promptDial)
		p.seeking.Failed(now, s.replica.Edges.Rand) // until the link has lasted
		s.start(p, compare, false)
	}
	return wait
}

func (s *spreading) dials() (n int) {
	for _, p := range s.peers {
		if p.link == nil && (p.busy[tell] || p.busy[compare]) {
			n++
		}
	}
	return n
}

// forage asks one peer after another, ever less often, while a content is missing: news outruns
// contents, and whoever told it may never get them. It returns the time until the next try.
func (s *spreading) forage(now time.Time, ready []*peerState) time.Duration {
	if !s.foraging.Ready(now) {
		return s.foraging.Wait(now)
	}
	if wait := s.pulling(now); wait > 0 {
		return wait
	}
	was := s.starved
	if s.starved = s.lacksContent(); !s.starved {
		s.foraging.Reset()
		return time.Hour
	}
	s.foraging.Failed(now, s.replica.Edges.Rand)
	free := slices.DeleteFunc(slices.Clone(ready), func(p *peerState) bool { return p.busy[compare] })
	// The first time, an install may be about to start.
	if was && len(free) > 0 {
		// A connected peer is known to be awake, so it comes round more often.
		turn := func(p *peerState) int {
			if p.link == nil {
				return p.foraged + 1
			}
			return p.foraged / 2
		}
		s.replica.Edges.Rand.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] })
		p := slices.MinFunc(free, func(a, b *peerState) int { return cmp.Or(turn(a)-turn(b), a.foraged-b.foraged) })
		p.foraged, p.due[compare] = p.foraged+1, true
	}
	return s.foraging.Wait(now)
}

// lacksContent reports whether a path is pending that no install is seeing to, and that a peer may cure.
func (s *spreading) lacksContent() (lacks bool) {
	if s.replica.Revision() == s.sated {
		return false
	}
	revision, installing := s.replica.Revision(), s.replica.Installer.Busy()
	lacks = s.replica.Survey.AnyPending(func(why reason.Code) bool {
		return why.NeedsPeer() || why == reason.Changed || why == "" && !installing
	})
	if !lacks && !installing {
		s.sated = revision
	}
	return lacks
}
