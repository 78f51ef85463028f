package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/quic-go/quic-go"
)

// TLS's no_application_protocol alert, as QUIC numbers it.
const noCommonALPN quic.TransportErrorCode = 0x100 + 120

func (quicNetwork) Dial(ctx context.Context, addr string, self Identity, want Key) (Conn, error) {
	host, port, err := splitAddress(addr)
	if err != nil {
		return nil, err
	}
	config, err := self.tlsConfig(want)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", addr, err)
	}
	c, err := dialFirst(ctx, ips, port, config)
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", addr, err)
	}
	return c, nil
}

// dialFirst races the addresses, since a closed UDP port answers only with
// silence. When it returns, every loser's socket is closed.
func dialFirst(ctx context.Context, ips []net.IPAddr, port int, config *tls.Config) (Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type attempt struct {
		conn Conn
		err  error
	}
	attempts := make(chan attempt, len(ips))
	for _, ip := range ips {
		go func() {
			c, err := dialOne(ctx, &net.UDPAddr{IP: ip.IP, Zone: ip.Zone, Port: port}, config)
			attempts <- attempt{c, err}
		}()
	}
	var winner Conn
	failure := errors.New("the host has no address")
	for range ips {
		switch a := <-attempts; {
		case a.err == nil && winner == nil:
			winner = a.conn
			cancel()
		case a.err == nil:
			a.conn.Close()
		case !errors.Is(failure, ErrWrongKey) && !errors.Is(failure, ErrProtocol):
			// A wrong answer says more than silence, so it is never replaced.
			failure = a.err
		}
	}
	if winner == nil {
		return nil, failure
	}
	return winner, nil
}

func dialOne(ctx context.Context, remote *net.UDPAddr, config *tls.Config) (Conn, error) {
	t, err := openTransport(&net.UDPAddr{IP: sourceFor(remote.IP)})
	if err != nil {
		return nil, err
	}
	qc, err := t.Dial(ctx, remote, config, quicConfig())
	if err != nil {
		closeTransport(t)
		return nil, explainHandshake(err)
	}
	free := sync.OnceFunc(func() { closeTransport(t) })
	context.AfterFunc(qc.Context(), free)
	return newQUICConn(qc, free), nil
}

// sourceFor keeps a loopback connection's socket off the network.
func sourceFor(remote net.IP) net.IP {
	switch v4 := remote.To4() != nil; {
	case v4 && remote.IsLoopback():
		return net.IPv4(127, 0, 0, 1)
	case v4:
		return net.IPv4zero
	case remote.IsLoopback():
		return net.IPv6loopback
	}
	return net.IPv6unspecified
}

func explainHandshake(err error) error {
	if errors.Is(err, ErrWrongKey) {
		return ErrWrongKey
	}
	if e, ok := errors.AsType[*quic.TransportError](err); ok && e.ErrorCode == noCommonALPN {
		return ErrProtocol
	}
	return err
}
