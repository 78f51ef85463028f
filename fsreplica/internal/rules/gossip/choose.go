package gossip

import (
	"math/bits"
	"math/rand/v2"
	"time"
)

// sameLink is the round trip below which differences are noise.
const sameLink = 4 * time.Millisecond

// Uniform picks any peer with equal chance. It reports false if there is none.
func Uniform[P any](rng *rand.Rand, peers []P) (peer P, ok bool) {
	if len(peers) == 0 {
		return peer, false
	}
	return peers[rng.IntN(len(peers))], true
}

// Choose picks a peer, favouring near ones. It reports false if there is none.
//
// The peer of rank i by round trip has weight 1/i - 1/(i+1), so the chance of
// looking past the nearest q is about 1/q, however far the others are. Peers
// in one band, which spans a doubling of the round trip, share their weights.
// A peer whose rtt is unknown, zero or less, has the chance that Uniform gives.
func Choose[P any](rng *rand.Rand, peers []P, rtt func(P) time.Duration) (peer P, ok bool) {
	if len(peers) == 0 {
		return peer, false
	}
	var sizes [64]int
	bands := make([]uint8, len(peers))
	for i, p := range peers {
		bands[i] = band(rtt(p))
		sizes[bands[i]]++
	}
	chosen, index := unknownBand, rng.IntN(len(peers))
	if unknown := sizes[unknownBand]; index >= unknown {
		rank := drawRank(rng, len(peers)-unknown)
		for chosen++; rank >= sizes[chosen]; chosen++ {
			rank -= sizes[chosen]
		}
		index = rng.IntN(sizes[chosen])
	}
	for i, b := range bands {
		if b == chosen {
			if index == 0 {
				return peers[i], true
			}
			index--
		}
	}
	return peer, false
}

const unknownBand uint8 = 0

func band(rtt time.Duration) uint8 {
	if rtt <= 0 {
		return unknownBand
	}
	return 1 + uint8(bits.Len64(uint64(rtt/sameLink)))
}

// drawRank returns a rank in [0, n). The first q weights sum to 1 - 1/(q+1).
func drawRank(rng *rand.Rand, n int) int {
	sum := rng.Float64() * float64(n) / float64(n+1)
	return min(int(1/(1-sum))-1, n-1)
}
