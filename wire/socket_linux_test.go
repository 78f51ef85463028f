package wire

import (
	"encoding/binary"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

func TestATrainIsCutIntoItsPackets(t *testing.T) {
	listen := func(level, option, value int) *net.UDPConn {
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		raw, _ := socket.SyscallConn()
		if raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, value) }); err != nil {
			t.Skip("the kernel is too old:", err)
		}
		return socket
	}
	sender := listen(unix.IPPROTO_UDP, unix.UDP_SEGMENT, 4)
	receiver, ok := offload(listen(unix.IPPROTO_IP, unix.IP_RECVTTL, 1)).(*trainSocket)
	if !ok {
		t.Skip("the kernel is too old")
	}
	want := []string{"aaaa", "bbbb", "cccc", "d", "", "ee", "ffff", "gggg"}
	for _, train := range [][]string{want[:4], want[4:5], want[5:6], want[6:]} {
		if _, err := sender.WriteTo([]byte(strings.Join(train, "")), receiver.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}

	receiver.SetReadDeadline(time.Now().Add(time.Minute))
	packets := make([]ipv4.Message, 3)
	for i := range packets {
		packets[i] = ipv4.Message{Buffers: [][]byte{make([]byte, 100)}, OOB: make([]byte, 128)}
	}
	var got []string
	for len(got) < len(want) {
		n, err := receiver.ReadBatch(packets, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, p := range packets[:n] {
			got = append(got, string(p.Buffers[0][:p.N]))
			control, err := unix.ParseSocketControlMessage(p.OOB[:p.NN])
			if err != nil || len(control) != 1 || control[0].Header.Type != unix.IP_TTL || binary.NativeEndian.Uint32(control[0].Data) == 0 {
				t.Errorf("packet %d has the control messages %v, %v; want just its TTL", len(got), control, err)
			}
			if p.Addr.String() != sender.LocalAddr().String() {
				t.Errorf("packet %d is from %v", len(got), p.Addr)
			}
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
