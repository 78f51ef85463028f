//go:build unix

// Package manual runs the examples of the README and the manual, and checks their links.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"episync/cmd"
	"episync/test/internal/rig"
)

const top = "../.."

func TestMain(m *testing.M) { rig.Main(m) }

func pages(t *testing.T) []string {
	pages, err := filepath.Glob(top + "/docs/*.md")
	rig.Check(t, err)
	return append(pages, top+"/README.md")
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	return string(text)
}

func TestLinksLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^)#]*)(#[^)]*)?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	for _, page := range pages(t) {
		for _, found := range link.FindAllStringSubmatch(read(t, page), -1) {
			target, anchors := page, []string{""}
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(page), found[1])
			}
			for _, h := range heading.FindAllStringSubmatch(read(t, target), -1) {
				anchors = append(anchors, "#"+strings.ReplaceAll(strings.ToLower(h[1]), " ", "-"))
			}
			if !slices.Contains(anchors, found[2]) {
				t.Errorf("%s: %s has no heading %s", page, target, found[2])
			}
		}
	}
}

func TestEveryCommandAndFlagIsListed(t *testing.T) {
	rows := strings.Split(read(t, top+"/docs/commands.md"), "\n")
	var visit func(*cobra.Command)
	visit = func(parent *cobra.Command) {
		for _, c := range parent.Commands() {
			if visit(c); c.HasSubCommands() && !c.HasLocalFlags() {
				continue
			}
			name := "`" + strings.TrimPrefix(c.CommandPath(), "episync ")
			i := slices.IndexFunc(rows, func(row string) bool {
				first, _, _ := strings.Cut(row, " | ")
				return strings.HasPrefix(row, "| `") && strings.Contains(first+" ", name)
			})
			if i < 0 {
				t.Errorf("%s` is not listed", name)
				continue
			}
			c.LocalFlags().VisitAll(func(f *pflag.Flag) {
				if !strings.Contains(rows[i], "`--"+f.Name) {
					t.Errorf("%s` is listed without --%s", name, f.Name)
				}
			})
		}
	}
	visit(cmd.Root())
}
