package cmd

import (
	"bytes"
	"encoding/json"
	"time"
	"unicode/utf8"

	"episync/fsreplica"
)

// pathField is a path in JSON, which can hold only Unicode. Where that loses bytes, they are
// given too.
type pathField struct {
	Path string `json:"path"`
	Raw  []byte `json:"path_base64,omitempty"`
}

func newPath(path string) pathField { return pathField{path, rawUnlessUTF8(path)} }

func rawUnlessUTF8(text string) []byte {
	if utf8.ValidString(text) {
		return nil
	}
	return []byte(text)
}

// list converts each element. The result is never nil, which JSON would spell null.
func list[From, To any](from []From, convert func(From) To) []To {
	to := make([]To, len(from))
	for i, element := range from {
		to[i] = convert(element)
	}
	return to
}

func words(from []string) []string { return append([]string{}, from...) }

// moment is RFC 3339 in JSON, in UTC and to the second, or null for never.
type moment struct{ time.Time }

func (m moment) MarshalJSON() ([]byte, error) {
	if m.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(m.UTC().Format(time.RFC3339))
}

type failureFields struct {
	Type  string `json:"type,omitempty"`
	Time  moment `json:"time,omitzero"`
	Error string `json:"error"`
	Hint  string `json:"hint"`
}

// writeOutcome writes the result, the failure, or both as one object.
func (a *app) writeOutcome(failure *fsreplica.Error) {
	var parts []any
	if a.result != nil {
		parts = append(parts, a.result)
	}
	if failure != nil {
		fields := failureFields{Error: failure.Message, Hint: a.local(failure.Hint)}
		if a.streams {
			fields.Type, fields.Time = "error", moment{time.Now()}
		}
		parts = append(parts, fields)
	}
	if parts != nil {
		a.writeJSON(parts...)
	}
}

// writeJSON writes the fields of some structs, none of them empty, as one object on one line.
func (a *app) writeJSON(parts ...any) {
	var fields [][]byte
	for _, part := range parts {
		var object bytes.Buffer
		encoder := json.NewEncoder(&object)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(part); err != nil {
			panic(err) // only a type that JSON cannot hold can fail, never a value
		}
		fields = append(fields, object.Bytes()[len("{"):object.Len()-len("}\n")])
	}
	a.Out.Write([]byte("{" + string(bytes.Join(fields, []byte(","))) + "}\n"))
}
