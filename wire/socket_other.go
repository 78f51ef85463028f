//go:build !linux

package wire

import "net"

func offload(socket *net.UDPConn) net.PacketConn { return socket }
