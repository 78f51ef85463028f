package wire

import (
	"bytes"
	"fmt"
	"reflect"
	"sync"

	"github.com/fxamacker/cbor/v2"
)

// maxElements bounds each array and map in a message, since one byte on the
// wire can become a whole struct in memory.
const maxElements = 1 << 17

// Message is a pointer to one of this package's message structs.
type Message interface{ message() }

// Go strings travel as byte strings, because file names need not be UTF-8.
var (
	encoding = must(cbor.EncOptions{
		Sort:   cbor.SortCoreDeterministic,
		String: cbor.StringToByteString,
	}.UserBufferEncMode())
	decoding = must(cbor.DecOptions{
		ByteStringToString: cbor.ByteStringToStringAllowed,
		IndefLength:        cbor.IndefLengthForbidden,
		MaxArrayElements:   maxElements,
		MaxMapPairs:        maxElements,
	}.DecMode())

	encodeBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}
)

// must is for constructors that fail only on options, and ours are constant.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Send buffers m as one CBOR frame.
func (w *Writer) Send(m Message) error {
	buf := encodeBuffers.Get().(*bytes.Buffer)
	defer encodeBuffers.Put(buf)
	buf.Reset()
	if err := encoding.MarshalToBuffer(m, buf); err != nil {
		return fmt.Errorf("encode %T: %w", m, err)
	}
	return w.WriteFrame(buf.Bytes())
}

// Receive replaces *m with the message in the next frame, ignoring fields that
// it does not know. The message shares no memory with the Reader or with what
// *m held before. The end of the stream is reported as by [Reader.ReadFrame].
func (r *Reader) Receive(m Message) error {
	frame, err := r.ReadFrame()
	if err != nil {
		return err
	}
	// Empty fields are not sent, so a reused message would keep stale ones.
	if v := reflect.ValueOf(m); v.Kind() == reflect.Pointer && !v.IsNil() {
		v.Elem().SetZero()
	}
	if err := decoding.Unmarshal(frame, m); err != nil {
		// Not wrapped: an empty frame gives io.EOF, yet the stream goes on.
		return fmt.Errorf("decode %T: %v", m, err)
	}
	return nil
}
