package ignore

import "testing"

func TestDoubts(t *testing.T) {
	for pattern, doubtful := range map[string]bool{
		"./secret.env": true, "!../up": true, "a//b": true, `src\gen`: true, `"notes.bak"`: true, "*.tmp # scratch": true, "  indented": true,
		"~/Downloads": true, `C:\Users`: true, "*.{jpg,png}": true, "(?d).DS_Store": true, "#include more": true, `build\`: true, "/": true,
		"": false, "# a comment, with 'quotes' # and more": false, "/secret.env": false, `\#mine`: false, `a\ #b`: false, `\!not`: false,
		"#*#": false, "*~": false, "~$*": false, ".*": false, "it's": false, "C#": false, `a\\b`: false, "**/x/**": false, "trailing  ": false,
	} {
		if got := Doubts([]string{pattern}); (got != nil) != doubtful {
			t.Errorf("%q: got %v", pattern, got)
		}
	}
}

func TestLitter(t *testing.T) {
	for name, want := range map[string]bool{
		".~lock.plan.odt#": true, "~$plan.docx": true, ".plan.txt.swp": true, ".#plan.org": true, ".DS_Store": true,
		"~$ saved.txt": false, "movie.swf": false, "plan.swp": false, "plan.txt~": false, ".swp": false, "lost+found": false, "": false,
	} {
		if got := IsLitterFile(name); got != want {
			t.Errorf("%q: got %t", name, got)
		}
	}
}
