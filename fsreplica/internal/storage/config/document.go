package config

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"episync/fsreplica/internal/base/problem"
)

// document is parsed TOML that can tell where each key stands.
type document struct {
	meta toml.MetaData
	root toml.Primitive
}

func parseDocument(text string) (*document, error) {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) {
			return nil, problem.New(problem.Usage, "save the file as UTF-8", "line %d: %.80q is not UTF-8", i+1, line)
		}
		if strings.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }) {
			return nil, problem.New(problem.Usage, "type that line again", "line %d: %.80q holds a control character", i+1, line)
		}
	}
	var doc document
	var err error
	if doc.meta, err = toml.Decode(text, &doc.root); err == nil {
		return &doc, nil
	}
	fault, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		fault.Message = err.Error()
	}
	// The parser's own line number is one too high for a fault at a line's end.
	n := strings.Count(text[:min(max(fault.Position.Start, 0), len(text))], "\n")
	return nil, problem.New(problem.Usage, syntaxHint(lines[n], fault.Message),
		"line %d: cannot read %#.80q: %s", n+1, strings.TrimSpace(lines[n]), fault.Message)
}

func syntaxHint(line, message string) string {
	switch {
	case strings.Contains(message, "already"):
		return "give each key and each [table] only once"
	case strings.ContainsAny(line, "“”„‘’"):
		return `replace the curly quotes with straight ones (")`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b\u3000"):
		return "that line holds an unusual space; type it again"
	case strings.Contains(line, `\`):
		return "write paths with /, and put text that needs a backslash in 'single quotes'"
	}
	return `write key = value, with text, durations and sizes in quotes, as in max_age = "30d"`
}

func (d *document) find(key toml.Key) toml.Primitive {
	found := d.root
	for _, part := range key {
		var table map[string]toml.Primitive
		if d.meta.PrimitiveDecode(found, &table) != nil {
			break
		}
		found = table[part]
	}
	return found
}

func (d *document) value(key toml.Key) (value any) {
	_ = d.meta.PrimitiveDecode(d.find(key), &value) // anything fits an any
	return value
}

// line provokes an error, since the parser reveals positions in no other way.
func (d *document) line(key toml.Key) int {
	fault, _ := errors.AsType[toml.ParseError](d.meta.PrimitiveDecode(d.find(key), new(refusal)))
	return fault.Position.Line
}

type refusal struct{}

func (*refusal) UnmarshalTOML(any) error { return errors.ErrUnsupported }
