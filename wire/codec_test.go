package wire

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"
)

type sampleMessage struct {
	Path  string `cbor:"1,keyasint,omitempty"`
	Data  []byte `cbor:"2,keyasint,omitempty"`
	Flags []bool `cbor:"3,keyasint,omitempty"`
	Chain Chain  `cbor:"4,keyasint,omitempty"`
}

func (*sampleMessage) message() {}

func TestCodecLeavesNothingOfTheLastMessage(t *testing.T) {
	sent := []sampleMessage{
		{Path: "caf\xe9", Data: noise(40), Chain: Chain{testIdentity(1).Admit(Key{1}, Key{2})}},
		{Data: prose(200)},
		{},
	}
	var stream bytes.Buffer
	w, r := NewWriter(&stream), NewReader(&stream, MaxFrameBytes)
	var m sampleMessage
	var got []sampleMessage
	for i := range sent {
		check(t, w.Send(&sent[i]))
		check(t, w.Flush())
		check(t, r.Receive(&m))
		got = append(got, m)
	}
	if err := r.Receive(&m); err != io.EOF || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v, then %v", got, err)
	}
}

func TestCodecSkipsUnknownFieldsAndRefusesJunk(t *testing.T) {
	receive := func(frame []byte) error {
		return NewReader(bytes.NewReader(writeFrames(t, false, frame)), MaxFrameBytes).Receive(new(sampleMessage))
	}
	check(t, receive([]byte("\xa1\x18\x63\x01")))
	for name, frame := range map[string][]byte{
		"empty":      nil,
		"cut short":  []byte("\xa1\x01"),
		"trailing":   []byte("\xa0\x00"),
		"indefinite": []byte("\xbf\xff"),
		"too many":   must(encoding.Marshal(sampleMessage{Flags: make([]bool, maxElements+1)})),
	} {
		if err := receive(frame); err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}
