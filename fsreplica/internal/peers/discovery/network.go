package discovery

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

const (
	checkEvery   = 3 * time.Second // for a change of interfaces or addresses
	queuePackets = 256
	readRest     = 100 * time.Millisecond // after an error
)

// network is the machine's links as they were at one time, with open sockets.
type network struct {
	links   []link
	sockets []*socket
	packets chan packet // never closed
}

type packet struct {
	data []byte
	link link
}

// follow runs serve on the machine's network until ctx ends, and afresh after
// each change. serve must return when its context ends. It gets only packets
// that contain mark, so that other traffic costs a read and no more.
func follow(ctx context.Context, every time.Duration, mark string, serve func(context.Context, *network)) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for ctx.Err() == nil {
		before := fingerprint()
		n := openNetwork()
		current, cancel := context.WithCancel(ctx)
		var workers sync.WaitGroup
		for _, s := range n.sockets {
			workers.Go(func() { n.read(s, []byte(mark)) })
		}
		workers.Go(func() { serve(current, n) })

		// With links and no socket, the port was taken: try again.
		deaf := len(n.links) > 0 && len(n.sockets) == 0
		for changed := false; !changed; {
			select {
			case <-ticker.C:
				changed = deaf || fingerprint() != before
			case <-ctx.Done():
				changed = true
			}
		}
		cancel()
		for _, s := range n.sockets {
			s.Close()
		}
		workers.Wait()
	}
}

func openNetwork() *network {
	n := &network{links: listLinks(), packets: make(chan packet, queuePackets)}
	for _, group := range groups {
		links := slices.DeleteFunc(slices.Clone(n.links), func(l link) bool { return !l.carries(group) })
		if len(links) == 0 {
			continue
		}
		if s, err := openSocket(group, links); err == nil {
			n.sockets = append(n.sockets, s)
		}
	}
	return n
}

// read queues the packets that contain mark, until s is closed.
func (n *network) read(s *socket, mark []byte) {
	data, control := make([]byte, maxPacketBytes), make([]byte, 128)
	for {
		size, controlSize, _, from, err := s.ReadMsgUDPAddrPort(data, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(readRest)
			continue
		}
		if !bytes.Contains(data[:size], mark) {
			continue
		}
		index, unicast := s.arrival(control[:controlSize])
		i := slices.IndexFunc(n.links, func(l link) bool { return l.received(index, from.Addr().Unmap()) })
		if unicast || i < 0 {
			continue
		}
		select {
		case n.packets <- packet{bytes.Clone(data[:size]), n.links[i]}:
		default: // questions are repeated
		}
	}
}

// send multicasts m on l, in each family. It is for one goroutine.
func (n *network) send(l link, m dnsmessage.Message) {
	data, err := m.Pack()
	if err != nil {
		return
	}
	for _, s := range n.sockets {
		s.send(l, data)
	}
}
