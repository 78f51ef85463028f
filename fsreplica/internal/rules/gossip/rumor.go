// Package gossip holds the rules by which news spreads, after Demers et al.,
// "Epidemic Algorithms for Replicated Database Maintenance": how long to keep
// telling, whom to tell, and when to try a silent peer again.
//
// Time and randomness are passed in, and nothing here locks.
package gossip

// Rumor is push rumour mongering with feedback and counter: a replica that has
// news tells peers until K in a row knew it already. It starts cold.
type Rumor struct {
	// K trades traffic for reach. Less than 1 counts as 1.
	K int

	edition Edition
	knew    int
}

// Edition tells one piece of news from the next.
type Edition uint64

// News makes the rumour hot, with a fresh counter.
func (r *Rumor) News() {
	r.edition++
	r.knew = 0
}

// Hot reports whether to tell another peer.
func (r *Rumor) Hot() bool { return r.edition > 0 && r.knew < max(r.K, 1) }

// Feedback records whether a peer that was told the latest news knew it. A
// contact that failed gives no feedback.
func (r *Rumor) Feedback(knew bool) { r.FeedbackOn(r.edition, knew) }

// Edition names the latest news. Note it when a contact starts, if more news
// can come before the answer.
func (r *Rumor) Edition() Edition { return r.edition }

// FeedbackOn is Feedback for a contact that started at edition e. An answer
// about older news says nothing about the latest, and is dropped. A late answer
// that the peer did not know makes a cold rumour hot again.
func (r *Rumor) FeedbackOn(e Edition, knew bool) {
	switch {
	case e != r.edition:
	case knew:
		r.knew++
	default:
		r.knew = 0
	}
}
