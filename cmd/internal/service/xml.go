package service

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

var xmlText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\t", "&#9;", "\n", "&#10;", "\r", "&#13;").Replace

// fitXML refuses what XML cannot spell at all: a near spelling would name another folder.
func fitXML(paths ...string) error {
	forbidden := func(r rune) bool {
		return r < ' ' && !strings.ContainsRune("\t\n\r", r) || r == 0xFFFE || r == 0xFFFF
	}
	for _, p := range paths {
		if !utf8.ValidString(p) || strings.ContainsFunc(p, forbidden) {
			return fmt.Errorf("%q has characters that a service definition cannot hold", p)
		}
	}
	return nil
}
