package node

import (
	"slices"
	"time"
)

const (
	// So many connections are kept of those that we made, and of those that peers made. Busy ones are
	// not closed to meet this. The second is larger, for a member that is the only one others can reach.
	maxDialled  = 8
	maxAccepted = 64
	// maxPerKey bounds the connections that one member makes, busy or not.
	maxPerKey = 4
	// Two members that dial each other within this time keep both connections.
	crossingTime = 2 * dialTimeout
)

// add lists a link, and closes those that it makes needless.
func (ls *Links) add(h *held) {
	h.since = time.Now()
	defer ls.Changed.Ring()
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, old := range ls.held {
		// A replica that dials us has no use for its earlier connections: it restarted, or moved.
		same := old.Peer() == h.Peer() && old.Card.Instance == h.Card.Instance
		if same && !h.dialled && !old.visit && (!old.dialled || time.Since(old.since) > crossingTime) {
			old.Close()
		}
	}
	alike := slices.DeleteFunc(slices.Clone(ls.held), func(old *held) bool { return old.Ended() || old.dialled != h.dialled })
	twins := slices.DeleteFunc(slices.Clone(alike), func(old *held) bool { return old.Peer() != h.Peer() })
	if !h.dialled && len(twins) >= maxPerKey {
		twins[0].Close()
	} else if h.dialled && len(alike) >= maxDialled || len(alike) >= maxAccepted {
		closeIdlest(alike)
	}
	if ls.held = append(ls.held, h); ls.closed && h.dialled {
		h.Close()
	}
}

func closeIdlest(links []*held) {
	var idlest *held
	var earliest time.Time
	for _, h := range links {
		if since, idle := h.IdleSince(); idle && h.kept() && (idlest == nil || since.Before(earliest)) {
			idlest, earliest = h, since
		}
	}
	if idlest != nil {
		idlest.Close()
	}
}

// CloseRemote ends the connections over the network, which a sleep or a move has cut.
func (ls *Links) CloseRemote() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, h := range ls.held {
		if !h.visit {
			h.Close()
		}
	}
}

func (ls *Links) closeDialled() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.closed = true
	for _, h := range ls.held {
		if h.dialled {
			h.Close()
		}
	}
}
