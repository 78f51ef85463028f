// Package tombstone has the rules for the life of a death certificate.
//
// Every replica keeps a certificate while it is active. After that only its retention sites keep
// it, dormant. One that then removes an obsolete copy is awakened, and is active again.
package tombstone

import (
	"math/rand/v2"
	"slices"
	"time"
)

// Site is the name of a member.
type Site string

// Certificate is what a deletion carries. Times are Unix nanoseconds.
type Certificate struct {
	Deleted   int64 // never changes
	Activated int64
	Sites     []Site
}

// Policy is a replica's thresholds.
type Policy struct {
	Active         time.Duration // how long every replica keeps a certificate
	Dormant        time.Duration // how much longer its retention sites do
	RetentionSites int
}

// State is where a certificate stands on one replica.
type State uint8

const (
	Active State = iota
	Dormant
	Expired
)

// Issue returns the certificate of a deletion made now, drawing its retention sites from members.
func (p Policy) Issue(now time.Time, members []Site, random *rand.Rand) Certificate {
	sites := slices.Clone(members)
	if len(sites) > p.RetentionSites {
		random.Shuffle(len(sites), func(i, j int) { sites[i], sites[j] = sites[j], sites[i] })
		sites = sites[:p.RetentionSites:p.RetentionSites]
	}
	slices.Sort(sites)
	return Certificate{Deleted: now.UnixNano(), Activated: now.UnixNano(), Sites: sites}
}

// State says where c stands on the member self.
func (p Policy) State(c Certificate, self Site, now time.Time) State {
	switch age := now.Sub(time.Unix(0, c.Activated)); {
	case age <= p.Active:
		return Active
	case age-p.Active <= p.Dormant && slices.Contains(c.Sites, self):
		return Dormant
	}
	return Expired
}

// Awaken returns c as it is after it has removed an obsolete copy. Its dot is not touched, so it
// still cannot beat a newer file.
func (p Policy) Awaken(c Certificate, now time.Time) Certificate {
	if p.State(c, "", now) != Active {
		c.Activated = now.UnixNano()
	}
	return c
}
