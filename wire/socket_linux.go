package wire

import (
	"encoding/binary"
	"net"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	trainsPerRead = 4
	trainBytes    = 64 << 10
	controlBytes  = 256
)

// trainSocket lets the kernel hand over a train of packets from one sender as one datagram (UDP GRO),
// and cuts it up for quic-go, which would otherwise have the kernel queue and copy each packet.
type trainSocket struct {
	*net.UDPConn
	batches *ipv4.PacketConn
	trains  [trainsPerRead]ipv4.Message
	waiting []ipv4.Message // read, and not yet begun

	// The train that is being cut up.
	from        net.Addr
	rest        []byte
	control     []byte
	packetBytes int
}

// offload returns socket as it is if the kernel is too old.
func offload(socket *net.UDPConn) net.PacketConn {
	raw, err := socket.SyscallConn()
	if err != nil || raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) }) != nil || err != nil {
		return socket
	}
	s := &trainSocket{UDPConn: socket, batches: ipv4.NewPacketConn(socket)}
	for i := range s.trains {
		s.trains[i] = ipv4.Message{Buffers: [][]byte{make([]byte, trainBytes)}, OOB: make([]byte, controlBytes)}
	}
	return s
}

// ReadBatch is the only way in which quic-go reads a socket that has it, and from one goroutine.
func (s *trainSocket) ReadBatch(packets []ipv4.Message, flags int) (n int, err error) {
	for ; n < len(packets); n++ {
		if len(s.rest) == 0 {
			if len(s.waiting) == 0 {
				if n > 0 {
					break
				}
				read, err := s.batches.ReadBatch(s.trains[:], flags)
				if read <= 0 {
					return 0, err
				}
				s.waiting = s.trains[:read]
			}
			s.begin(&s.waiting[0])
			s.waiting = s.waiting[1:]
		}
		p, size := &packets[n], min(s.packetBytes, len(s.rest))
		p.Addr, p.N, p.NN = s.from, copy(p.Buffers[0], s.rest[:size]), copy(p.OOB, s.control)
		s.rest = s.rest[size:]
	}
	return n, nil
}

// begin takes the size of a train's packets out of its control messages. The others hold for each packet.
func (s *trainSocket) begin(train *ipv4.Message) {
	s.from, s.rest, s.packetBytes, s.control = train.Addr, train.Buffers[0][:train.N], train.N, s.control[:0]
	for control := train.OOB[:train.NN]; len(control) > 0; {
		header, data, next, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return
		}
		if header.Level == unix.IPPROTO_UDP && header.Type == unix.UDP_GRO && len(data) == 4 {
			s.packetBytes = max(1, int(binary.NativeEndian.Uint32(data)))
		} else {
			s.control = append(s.control, control[:len(control)-len(next)]...)
		}
		control = next
	}
}
