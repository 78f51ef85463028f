package terminal

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"unicode"
)

// Command spells words so that the user's shell reads back just those words.
func Command(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if runtime.GOOS == "windows" {
			quoted[i] = quoteWindows(word)
		} else {
			quoted[i] = quoteUnix(word)
		}
	}
	return strings.Join(quoted, " ")
}

func bare(word, punctuation string) bool {
	return word != "" && !strings.ContainsFunc(word, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(punctuation, r)
	})
}

func quoteUnix(word string) string {
	switch {
	case bare(word, "_-./:@+,"):
		return word
	case !needsEscape(word):
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	var b strings.Builder
	for _, c := range []byte(word) {
		if c < ' ' || c > '~' || strings.IndexByte(`\'!`, c) >= 0 {
			fmt.Fprintf(&b, `\%03o`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return "$'" + b.String() + "'"
}

// quoteWindows writes for both cmd.exe and PowerShell where it can, and else for PowerShell.
func quoteWindows(word string) string {
	switch {
	case bare(word, `_-./:\`):
		return word
	case strings.ContainsAny(word, "$`%\"") || strings.HasSuffix(word, `\`):
		return "'" + strings.ReplaceAll(word, "'", "''") + "'"
	}
	return `"` + word + `"`
}

// Split cuts a command into words at blanks outside quotes, and expands nothing. A backslash
// protects a blank, a quote or a backslash, except on Windows, where it belongs to paths.
func Split(command string) ([]string, error) {
	var (
		words  []string
		word   []byte
		inWord bool
		quote  byte
	)
	const blanks = " \t\r\n"
	protected := map[byte]string{0: blanks + `'"\`, '"': `"\`}
	for i := 0; i < len(command); i++ {
		switch c := command[i]; {
		case c == '\\' && runtime.GOOS != "windows" && i+1 < len(command) && strings.IndexByte(protected[quote], command[i+1]) >= 0:
			i++
			word, inWord = append(word, command[i]), true
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '\'' || c == '"'):
			quote, inWord = c, true
		case quote == 0 && strings.IndexByte(blanks, c) >= 0:
			if inWord {
				words = append(words, string(word))
			}
			word, inWord = nil, false
		default:
			word, inWord = append(word, c), true
		}
	}
	if inWord {
		words = append(words, string(word))
	}
	switch {
	case quote != 0:
		return nil, errors.New("a quote is not closed")
	case len(words) == 0:
		return nil, errors.New("it names no program")
	}
	return words, nil
}
