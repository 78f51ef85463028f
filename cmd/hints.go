package cmd

import (
	"regexp"
	"strings"
)

var (
	quotedCommand = regexp.MustCompile("`episync [^`]*`")
	// A clause about another machine says where: "there", "on one of them".
	elsewhere = regexp.MustCompile(`^[^;]*( there\b|^ on )`)
)

// local gives the commands that a hint names the -C with which they work from the user's directory. It
// leaves those alone that are meant for another machine or another directory.
func (a *app) local(hint string) string {
	prefix := a.command()
	if a.folder == "" || prefix == "episync" || strings.HasPrefix(hint, "on ") {
		return hint
	}
	var text strings.Builder
	done := 0
	for _, at := range quotedCommand.FindAllStringIndex(hint, -1) {
		rest := hint[at[0]+len("`episync ") : at[1]]
		foreign := strings.HasPrefix(rest, "-C ") || strings.HasPrefix(rest, "init") || strings.HasPrefix(rest, "join")
		if !foreign && !elsewhere.MatchString(hint[at[1]:]) {
			text.WriteString(hint[done:at[0]] + "`" + prefix + " " + rest)
			done = at[1]
		}
	}
	return text.String() + hint[done:]
}
