package hazard

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"episync/test/internal/rig"
)

func wide(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

func TestFilesAsPeopleSaveThem(t *testing.T) {
	editors := map[string]func(string) string{
		"BOM and CRLF":    func(text string) string { return "\ufeff" + crlf(text) },
		"UTF-16":          func(text string) string { return wide("\ufeff"+crlf(text), binary.LittleEndian) },
		"unmarked UTF-16": func(text string) string { return wide(text, binary.BigEndian) },
		"trailing blanks": func(text string) string { return strings.TrimSuffix(strings.ReplaceAll(text, "\n", " \t\n"), "\n") },
	}
	cases(t, editors, func(t *testing.T, save func(string) string) {
		a, b := pair(t, nil)
		a.Write(".episync/config.toml", save("ignore = [\"priv\u00e9\"]\nlisten = \""+a.Address+"\"\n"))
		rules := save("secret\ncl\u00e9\n")
		fill(a, files{".episyncignore": rules, "priv\u00e9": "1", "secret": "2", "cl\u00e9": "3", "f": "f"}).Sync()
		b.WantGone("priv\u00e9", "secret", "cl\u00e9")
		b.Want("f", "f")
		b.Want(".episyncignore", rules)
	})
}

func TestInvitationsAsPeoplePasteThem(t *testing.T) {
	pastes := map[string]func(string) string{
		"padded":  func(code string) string { return " \t" + code + "\r\n" },
		"wrapped": func(code string) string { return code[:40] + "\r\n  " + code[40:] },
		"quoted":  func(code string) string { return "\u201c" + code + "\u201d" },
		"in mail": func(code string) string { return "> " + code[:40] + "\n> " + code[40:] },
		"in chat": func(code string) string { return "`" + code[:30] + "\u200b" + code[30:] + "`\u00a0" },
	}
	cases(t, pastes, func(t *testing.T, paste func(string) string) {
		a := fill(rig.New(t, "a"), files{"f": "f"}).Init()
		a.Serve("--passive")
		rig.New(t, "b").Join(paste(a.Invite())).Want("f", "f")
	})
}
