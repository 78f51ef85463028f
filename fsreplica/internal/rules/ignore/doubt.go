package ignore

import (
	"regexp"
	"strings"

	"episync/fsreplica/internal/rules/textfile"
)

// Doubt is a rule that can match nothing, or is surely a mistake.
type Doubt struct {
	Rule
	Why string
}

var mistakes = []struct {
	form *regexp.Regexp
	why  string
}{
	{regexp.MustCompile(`^\(\?[a-z]\)|^#include\s|^//`), "that is Syncthing's syntax; write it as in .gitignore"},
	{regexp.MustCompile(`^\s*#`), ""},
	{regexp.MustCompile(`^(".*"|'.*'|“.*”|‘.*’),?$`), "the quotes are taken as part of the name; leave them out"},
	{regexp.MustCompile(`[^\\\s]\s+#`), "what follows the pattern is taken as part of it; put the comment on a line of its own"},
	{regexp.MustCompile(`(^|/)\.\.?(/|$)|//`), "no path has an empty part, . or .. in it; for a name in this directory alone, start with /"},
	{regexp.MustCompile(`^(~|[A-Za-z]:)[/\\]`), "a pattern starts from this directory, and not from the disk or your home"},
	{regexp.MustCompile(`(^|[^\\])\\[\pL\pN._]`), `a backslash only protects the next character; write / between directories`},
	{regexp.MustCompile(`\{[^{}]*,[^{}]*\}`), "braces are taken as part of the name; write a line for each choice"},
	{regexp.MustCompile(`^\s`), "the space before it is taken as part of the name"},
}

// Doubts checks some patterns. Each Doubt has its line, and no directory.
func Doubts(patterns []string) (doubts []Doubt) {
	for i, line := range patterns {
		line, why := trimSpaces(line), ""
		if _, err := compile(line); err != nil {
			why = "it matches nothing: " + err.Error()
		}
		for _, m := range mistakes {
			if m.form.MatchString(strings.TrimPrefix(line, "!")) {
				why = m.why
				break
			}
		}
		if why != "" {
			doubts = append(doubts, Doubt{Rule{Line: i + 1, Pattern: line}, why})
		}
	}
	return doubts
}

// DoubtsInFile is Doubts for the content of an ignore file.
func DoubtsInFile(content []byte) []Doubt {
	text, _ := textfile.Decode([]byte(finderIcon.Replace(string(content)))) // a scan reports such a file
	return Doubts(strings.Split(text, "\n"))
}
