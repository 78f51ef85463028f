package control

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// A connection carries one call:
//
//	server: greeting (magic, version, the replica's identity)
//	client: call (op, request)
//	server: started, any number of note (bytes), then done (reply),
//	        busy (reply) or failed (reply, kind, message, hint)
//
// A frame is a kind, a count of fields, and each field after its length in four
// big-endian bytes. That and the greeting are the same in every version.
const (
	magic   = "episync control"
	version = "1"

	maxFieldBytes = 1 << 30
)

type frameKind byte

const (
	greetingFrame frameKind = iota + 1
	callFrame
	startedFrame
	noteFrame
	doneFrame
	busyFrame
	failedFrame
)

var errMalformed = errors.New("malformed message on the control socket")

type frame struct {
	kind   frameKind
	fields [][]byte
}

func (f frame) is(kind frameKind, fields int) bool {
	return f.kind == kind && len(f.fields) == fields
}

func checkSize(what string, field []byte) error {
	if len(field) > maxFieldBytes {
		return fmt.Errorf("%s of %d bytes exceeds the limit of %d", what, len(field), maxFieldBytes)
	}
	return nil
}

func appendFrame(b []byte, kind frameKind, fields ...[]byte) []byte {
	b = append(b, byte(kind), byte(len(fields)))
	for _, field := range fields {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(field))), field...)
	}
	return b
}

// readFrame gives nil for an empty field.
func readFrame(r io.Reader) (frame, error) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:2]); err != nil {
		return frame{}, err
	}
	f := frame{kind: frameKind(header[0]), fields: make([][]byte, header[1])}
	for i := range f.fields {
		if _, err := io.ReadFull(r, header[:]); err != nil {
			return frame{}, err
		}
		size := binary.BigEndian.Uint32(header[:])
		if size > maxFieldBytes {
			return frame{}, errMalformed
		}
		if size == 0 {
			continue
		}
		// Memory follows the bytes that arrive, not the length that was claimed.
		var field bytes.Buffer
		if _, err := io.CopyN(&field, r, int64(size)); err != nil {
			return frame{}, err
		}
		f.fields[i] = field.Bytes()
	}
	return f, nil
}
