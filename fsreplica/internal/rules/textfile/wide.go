package textfile

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// encoding is a form of Unicode whose units are wider than a byte.
type encoding struct {
	name  string
	width int
	order binary.ByteOrder
}

// UTF-32 comes first, because its little-endian mark starts with UTF-16's.
var wideEncodings = []encoding{
	{"UTF-32", 4, binary.LittleEndian},
	{"UTF-32", 4, binary.BigEndian},
	{"UTF-16", 2, binary.LittleEndian},
	{"UTF-16", 2, binary.BigEndian},
}

func (e encoding) unit(b []byte) rune {
	if e.width == 2 {
		return rune(e.order.Uint16(b))
	}
	return rune(e.order.Uint32(b))
}

func (e encoding) decode(raw []byte) (string, error) {
	var text strings.Builder
	for rest := raw; len(rest) > 0; rest = rest[e.width:] {
		if len(rest) < e.width {
			return "", unclear(text.String(), e.name+" text ends in mid-character: the file is cut short, or mixes encodings")
		}
		r := e.unit(rest)
		if e.width == 2 && utf16.IsSurrogate(r) && len(rest) >= 4 {
			if pair := utf16.DecodeRune(r, e.unit(rest[2:])); pair != utf8.RuneError {
				r, rest = pair, rest[2:]
			}
		}
		if !utf8.ValidRune(r) {
			return "", unclear(text.String(), "found a character that is not valid "+e.name)
		}
		text.WriteRune(r)
	}
	// A line appended by another shell would pass for Chinese.
	if endsNarrowLine(raw) {
		return "", unclear(text.String(), "the file starts as "+e.name+" but goes on in another encoding")
	}
	return text.String(), nil
}

// guess finds the encoding of unmarked text that holds NUL bytes. Almost any
// bytes are valid UTF-16, so it asks for evidence: mostly ASCII, or else a line
// break in bytes that cannot be UTF-8 text.
func guess(raw []byte) (best encoding, ok bool) {
	start, _, _ := bytes.Cut(raw, []byte{0})
	if endsNarrowLine(start[:bytes.IndexByte(start, '\n')+1]) {
		return encoding{}, false
	}
	// Cyrillic and Greek in UTF-16 are valid UTF-8, but full of control bytes.
	narrow := utf8.Valid(raw) && !bytes.ContainsFunc(raw, func(r rune) bool { return 0 < r && r < '\t' })
	most := 0
	for _, e := range wideEncodings {
		ascii, breaks, possible := e.survey(raw)
		likely := 2*ascii > len(raw)/e.width || breaks > 0 && !narrow
		if possible && likely && ascii > most {
			best, most = e, ascii
		}
	}
	return best, most > 0
}

// survey counts the units of raw that are ASCII text, and the line breaks
// among them.
func (e encoding) survey(raw []byte) (ascii, breaks int, possible bool) {
	for ; len(raw) >= e.width; raw = raw[e.width:] {
		switch r := e.unit(raw); {
		case r <= 0 || r > utf8.MaxRune:
			return 0, 0, false
		case r == '\n' || r == '\r':
			ascii++
			breaks++
		case plain(r):
			ascii++
		}
	}
	return ascii, breaks, true
}

// endsNarrowLine reports whether b ends as a line of ASCII does.
func endsNarrowLine(b []byte) bool {
	const evidence = 3
	line, ended := bytes.CutSuffix(b, []byte{'\n'})
	return ended && len(line)-len(bytes.TrimRightFunc(line, plain)) >= evidence
}

func plain(r rune) bool { return ' ' <= r && r <= '~' || r == '\t' || r == '\r' }
