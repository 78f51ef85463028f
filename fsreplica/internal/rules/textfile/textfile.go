// Package textfile reads text in the forms that editors and shells save it.
package textfile

import (
	"bytes"
	"strings"

	"episync/fsreplica/internal/base/problem"
)

const byteOrderMark = "\uFEFF"

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Decode returns raw with LF line ends and no byte-order marks. UTF-16 and
// UTF-32 become UTF-8; other bytes pass through, since they may spell file
// names. An error is a [problem.Usage] that starts with the line's number.
func Decode(raw []byte) (string, error) {
	text, err := transcode(raw)
	if err != nil {
		return "", err
	}
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", unclear(before, "found a NUL byte: the file is not text, or mixes encodings")
	}
	// Files that were joined keep a mark at the start of each part.
	text = strings.ReplaceAll(lineEnds.Replace(text), "\n"+byteOrderMark, "\n")
	for strings.HasPrefix(text, byteOrderMark) {
		text = text[len(byteOrderMark):]
	}
	return text, nil
}

func transcode(raw []byte) (string, error) {
	for _, e := range wideEncodings {
		if len(raw) >= e.width && e.unit(raw) == '\uFEFF' {
			return e.decode(raw)
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 && !bytes.HasPrefix(raw, []byte(byteOrderMark)) {
		if e, ok := guess(raw); ok {
			return e.decode(raw)
		}
	}
	return string(raw), nil
}

// unclear reports a fault that comes right after the text before.
func unclear(before, cause string) error {
	line := 1 + strings.Count(lineEnds.Replace(before), "\n")
	return problem.New(problem.Usage, "check that line in an editor, and save the file as UTF-8", "line %d: %s", line, cause)
}
