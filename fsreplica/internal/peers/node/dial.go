package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/discovery"
	"episync/wire"
)

const (
	// A closed UDP port answers only with silence, so this is what a sleeping peer costs.
	dialTimeout = 3 * time.Second
	// The local network is asked once the known addresses have had this long.
	discoveryDelay = 250 * time.Millisecond
)

// ErrAsleep is wrapped by the error for a peer that did not answer, which needs nobody.
var ErrAsleep = errors.New("no answer")

type asleep struct{ error }

func (a asleep) Unwrap() []error { return []error{a.error, ErrAsleep} }

// Dialling is a search for one peer.
type Dialling struct {
	Network   wire.Network
	Self      wire.Identity
	Who       string   // for errors
	Key       wire.Key // zero takes anyone
	Addresses []string
	// Folder, unless it is zero, is the one whose member is sought by mDNS too.
	Folder wire.Key
}

// Dial tries all addresses at once, and returns the first connection and its address.
func (d Dialling) Dial(ctx context.Context) (wire.Conn, string, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	r := race{Dialling: d, ctx: ctx, won: cancel}
	r.start(d.Addresses)
	if d.Folder != (wire.Key{}) {
		delay := discoveryDelay
		if len(d.Addresses) == 0 {
			delay = 0
		}
		select {
		case <-time.After(delay):
			discovery.Find(ctx, d.Folder, []wire.Key{d.Key}, func(_ wire.Key, addresses []string) { r.start(addresses) })
		case <-ctx.Done():
		}
	}
	r.runners.Wait()
	switch {
	case r.conn != nil:
		return r.conn, r.address, nil
	case len(r.tried) == 0:
		return nil, "", asleep{problem.New(problem.Unreachable, "run `episync serve` there; if it is on another network, give its address with `episync peers address`", "%s has no known address", d.Who)}
	case errors.Is(r.answer, wire.ErrProtocol):
		return nil, "", problem.New(problem.Unreachable, "check the address, and upgrade episync on both machines", "reach %s: %v", d.Who, r.answer)
	}
	at := " at " + strings.Join(r.tried, ", ")
	if slices.Contains(r.tried, d.Who) {
		at = ""
	}
	if r.answer != nil {
		at += fmt.Sprintf(" (%v)", r.answer)
	}
	// Another machine may have been given its address while it sleeps.
	return nil, "", asleep{problem.New(problem.Unreachable,
		"check that it is awake, that `episync serve` runs there, and that no firewall drops UDP port "+r.tried[0][strings.LastIndexByte(r.tried[0], ':')+1:],
		"%s did not answer%s", d.Who, at)}
}

// race is the attempts of one Dial. Only the goroutine of Dial starts any.
type race struct {
	Dialling
	ctx     context.Context
	won     func()
	tried   []string
	runners sync.WaitGroup

	mu      sync.Mutex
	conn    wire.Conn
	address string
	answer  error // from someone who is not the peer
}

func (r *race) start(addresses []string) {
	for _, address := range addresses {
		if slices.Contains(r.tried, address) || len(r.tried) >= maxAttempts {
			continue
		}
		r.tried = append(r.tried, address)
		r.runners.Go(func() {
			conn, err := r.Network.Dial(r.ctx, address, r.Self, r.Key)
			r.mu.Lock()
			defer r.mu.Unlock()
			switch {
			case errors.Is(err, wire.ErrWrongKey) || errors.Is(err, wire.ErrProtocol):
				r.answer = err
			case err != nil:
			case r.conn != nil:
				conn.Close()
			default:
				r.conn, r.address = conn, address
				r.won()
			}
		})
	}
}

// maxAttempts bounds what forged mDNS answers can make us dial.
const maxAttempts = 48
