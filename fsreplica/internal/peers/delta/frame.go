package delta

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"episync/wire"
)

// The kinds of the sender's frames.
const (
	kindOffer = 1 + iota
	kindAsk
	kindCopy
	kindLiteral
	kindZeros
	kindEnd
)

const (
	hashBytes = 8
	// payloadBytes is the most that we put in a frame, after its kind.
	payloadBytes = 128 << 10
)

var errMalformed = errors.New("malformed delta")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errMalformed, fmt.Sprintf(format, args...))
}

// readFrame reads a frame that is due, so the stream may not end.
func readFrame(r *wire.Reader) ([]byte, error) {
	frame, err := r.ReadFrame()
	if err == io.EOF {
		err = io.ErrUnexpectedEOF
	}
	return frame, err
}

func numberFrame(kind byte, numbers ...uint64) []byte {
	frame := []byte{kind}
	for _, n := range numbers {
		frame = binary.AppendUvarint(frame, n)
	}
	return frame
}

// parseNumbers reads a payload that holds these numbers and nothing else.
func parseNumbers(payload []byte, numbers ...*uint64) error {
	for _, number := range numbers {
		var n int
		if *number, n = binary.Uvarint(payload); n <= 0 {
			return malformed("bad number")
		}
		payload = payload[n:]
	}
	if len(payload) > 0 {
		return malformed("%d bytes after the last number", len(payload))
	}
	return nil
}
