package test

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
)

// checkJSON wants stdout to be one JSON object with no null list. Each argument is a FIELD that
// must exist, FIELD=VALUE or FIELD~PATTERN, where peers.0.name is a field and peers.len a length.
func checkJSON(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg, "json [FIELD[=VALUE|~PATTERN]...]")
	var object map[string]any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &object))
	fields := map[string]string{}
	flatten(fields, "", object)
	for field, value := range fields {
		if value == "null" && !strings.HasSuffix(field, ".last_contact") && !strings.HasSuffix(field, ".modified") {
			ts.Fatalf("%s is null", field)
		}
	}
	for _, arg := range args {
		field, pattern := arg, ""
		if i := strings.IndexAny(arg, "=~"); i >= 0 {
			if field, pattern = arg[:i], arg[i+1:]; arg[i] == '=' {
				pattern = "^" + regexp.QuoteMeta(pattern) + "$"
			}
		}
		if value, found := fields[field]; !found {
			ts.Fatalf("there is no field %s", field)
		} else if !regexp.MustCompile(pattern).MatchString(value) {
			ts.Fatalf("%s is %s, want %s", field, value, pattern)
		}
	}
}

func flatten(fields map[string]string, path string, value any) {
	text, _ := json.Marshal(value)
	switch value := value.(type) {
	case string:
		text = []byte(value)
	case []any:
		flatten(fields, path+".len", len(value))
		for i, element := range value {
			flatten(fields, path+"."+strconv.Itoa(i), element)
		}
	case map[string]any:
		flatten(fields, path+".len", len(value))
		for key, element := range value {
			flatten(fields, path+"."+key, element)
		}
	}
	fields[strings.TrimPrefix(path, ".")] = string(text)
}

// capture sets a variable to the last group of a pattern's first match in a file, or in stdout.
func capture(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 3, "capture VARIABLE PATTERN FILE")
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile(args[2]))
	if match == nil {
		ts.Fatalf("no match for %s in %s", args[1], args[2])
	}
	ts.Setenv(args[0], match[len(match)-1])
}

// sameTrees wants two folders to have the same names, modes, contents and links.
func sameTrees(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 2, "same DIR DIR")
	if a, b := describeTree(ts, args[0]), describeTree(ts, args[1]); a != b {
		ts.Fatalf("%s has\n%s\nbut %s has\n%s", args[0], a, args[1], b)
	}
}

func describeTree(ts *testscript.TestScript, dir string) string {
	var lines strings.Builder
	root := ts.MkAbs(dir)
	ts.Check(filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == root {
			return err
		}
		if entry.Name() == ".episync" {
			return fs.SkipDir
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		content, _ := os.Readlink(path)
		if entry.Type().IsRegular() {
			content = ts.ReadFile(path)
		}
		fmt.Fprintf(&lines, "%v %q %q\n", info.Mode(), path[len(root):], content)
		return nil
	}))
	return lines.String()
}
