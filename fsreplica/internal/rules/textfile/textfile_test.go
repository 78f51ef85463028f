package textfile

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"episync/fsreplica/internal/base/problem"
)

func utf16Of(order binary.ByteOrder, text string) string {
	b, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
	return string(b)
}

func utf32Of(order binary.ByteOrder, text string) string {
	b, _ := binary.Append(nil, order, []rune(text))
	return string(b)
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	le, be := binary.LittleEndian, binary.BigEndian
	for _, want := range []string{"", "a", "a\n", "*.log\n\nbuild/", "café\n😀.txt\n", "фото\nвидео\n", "一月の写真\n上海\n", "上x\n"} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			for _, mark := range []string{"", byteOrderMark} {
				text := mark + strings.ReplaceAll(want, "\n", end)
				for _, raw := range []string{text, utf16Of(le, text), utf16Of(be, text), utf32Of(le, text), utf32Of(be, text)} {
					if got, err := Decode([]byte(raw)); got != want || err != nil {
						t.Errorf("Decode(%q) = %q, %v; want %q", raw, got, err, want)
					}
				}
			}
		}
	}
}

func TestOddButClearInput(t *testing.T) {
	for raw, want := range map[string]string{
		"caf\xe9\r\n\xff":          "caf\xe9\n\xff",
		"\uFEFFa\r\n\uFEFFb\r\n":   "a\nb\n",
		"\uFEFF\uFEFFa\rb\nc\r\nd": "a\nb\nc\nd",
	} {
		if got, err := Decode([]byte(raw)); got != want || err != nil {
			t.Errorf("Decode(%q) = %q, %v; want %q", raw, got, err, want)
		}
	}
}

func TestUnclearInputNamesLineAndCause(t *testing.T) {
	wide := func(text string) string { return utf16Of(binary.LittleEndian, text) }
	for _, c := range []struct{ raw, want string }{
		{"one\ntwo\x00\n", "line 2: found a NUL"},
		{"one\rtwo\rsix\n\x00\x00", "line 4: found a NUL"},
		{"\x00\x00\x00\x00", "line 1: found a NUL"},
		{"*.log\n" + wide("build\r\n"), "line 2: found a NUL"},
		{wide("\uFEFFa\r\n") + "build\n", "line 2: the file starts as UTF-16"},
		{wide("\uFEFFa\nb") + "c", "line 2: UTF-16 text ends in mid-character"},
		{wide("\uFEFFa\n\n") + "\x00\xd8" + wide("b"), "line 3: found a character that is not valid UTF-16"},
		{"\xff\xfe\x00\x00\xff\xff\xff\xff", "line 1: found a character that is not valid UTF-32"},
	} {
		got, err := Decode([]byte(c.raw))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) || problem.From(err).Kind != problem.Usage {
			t.Errorf("Decode(%q) = %q, %v; want %q", c.raw, got, err, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xff\xfea\x00", "\x00a\x00\n", "a\x00\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, _ := Decode(raw); strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, byteOrderMark) {
			t.Errorf("Decode(%q) = %q", raw, text)
		}
	})
}
