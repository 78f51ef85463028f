package released

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"episync/cmd"
	"episync/test/internal/rig"
)

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*) +[A-Z]`)
	flagLine    = regexp.MustCompile(`(?m)^  (?:-(\w), |    )--([\w-]+)( \S+)?  `)
)

func TestCommandsAndFlagsRemain(t *testing.T) {
	begin(t)
	released, root := old(t, "old"), cmd.Root()
	root.InitDefaultHelpCmd()
	var commands, flags int
	var visit func(path []string)
	visit = func(path []string) {
		commands++
		today, rest, err := root.Find(path)
		if err != nil || len(rest) > 0 {
			t.Errorf("the command %q is gone", path)
			return
		}
		today.InitDefaultHelpFlag()
		_, help, _ := strings.Cut(released.Run(append([]string{"help"}, path...)...).Stdout, "\nUsage:\n")
		for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
			flags++
			letter, name, takesValue := match[1], match[2], match[3] != ""
			switch flag := today.Flag(name); {
			case flag == nil:
				t.Errorf("%q has lost --%s", path, name)
			case letter != "" && flag.Shorthand != letter:
				t.Errorf("%q has lost -%s", path, letter)
			case takesValue != (flag.NoOptDefVal == ""):
				t.Errorf("%q has changed whether --%s takes a value", path, name)
			}
		}
		for section := range strings.SplitSeq(help, "\n\n") {
			if strings.HasPrefix(section, "Examples:") {
				continue
			}
			for _, match := range commandLine.FindAllStringSubmatch(section, -1) {
				visit(append(slices.Clone(path), match[1]))
			}
		}
	}
	visit(nil)
	if t.Logf("%d commands with %d flags", commands, flags); commands < 20 || flags < 5*commands {
		t.Fatal("the released help was not understood")
	}
}

// The released example sets every key, and a key that is unknown is an error.
func TestConfigKeysRemain(t *testing.T) {
	begin(t)
	example, err := os.ReadFile(source("config.example.toml"))
	rig.Check(t, err)
	r := rig.New(t, "new").Init()
	local := strings.NewReplacer(`":21300"`, `"`+r.Address+`"`, "discovery = true", "discovery = false")
	r.Write(".episync/config.toml", local.Replace(string(example)))
	if said := r.Run("status"); said.Stderr != "" {
		t.Fatal(said)
	}
}
