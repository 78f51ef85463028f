package wire

import (
	"net"
	"os"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
)

const (
	keepAlivePeriod    = 3 * time.Second
	idleTimeout        = 15 * time.Second
	maxIncomingStreams = 64

	// quic-go's default first packet does not fit a VPN with an MTU of 1280.
	initialPacketBytes = 1200

	// Windows grow only as we read, so a stranger can fill just the initial
	// ones. The largest stream window carries 320 MiB/s at 50 ms. The
	// connection's is wider, so that one unread stream cannot stall the rest.
	initialStreamWindow = 2 << 20
	maxStreamWindow     = 16 << 20
	initialConnWindow   = 8 << 20
	maxConnWindow       = 64 << 20
)

// QUIC returns the real network: QUIC over UDP, with mutual TLS 1.3.
func QUIC() Network { return quicNetwork{} }

type quicNetwork struct{}

func quicConfig() *quic.Config {
	return &quic.Config{
		KeepAlivePeriod:                keepAlivePeriod,
		MaxIdleTimeout:                 idleTimeout,
		MaxIncomingStreams:             maxIncomingStreams,
		MaxIncomingUniStreams:          -1,
		InitialPacketSize:              initialPacketBytes,
		InitialStreamReceiveWindow:     initialStreamWindow,
		MaxStreamReceiveWindow:         maxStreamWindow,
		InitialConnectionReceiveWindow: initialConnWindow,
		MaxConnectionReceiveWindow:     maxConnWindow,
	}
}

// An ordinary user cannot have the socket buffers that quic-go asks for, and
// only the environment can stop it from saying so on stderr.
var silenceBufferWarning = sync.OnceFunc(func() {
	os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
})

// openTransport binds a socket, which closeTransport frees.
func openTransport(local *net.UDPAddr) (*quic.Transport, error) {
	silenceBufferWarning()
	network := "udp"
	if local.IP.To4() != nil {
		network = "udp4" // or Go would take 0.0.0.0 to include IPv6
	}
	socket, err := net.ListenUDP(network, local)
	if err != nil {
		return nil, err
	}
	return &quic.Transport{Conn: offload(socket)}, nil
}

// closeTransport tells no peer, so close the connections first.
func closeTransport(t *quic.Transport) {
	t.Close()
	t.Conn.Close()
}
