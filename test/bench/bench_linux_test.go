package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestComparisonFindsEveryKindOfDifference(t *testing.T) {
	for name, spoil := range map[string]func(root, file string) error{
		"missing file": func(_, file string) error { return os.Remove(file) },
		"renamed file": func(_, file string) error { return os.Rename(file, file+"~") },
		"extra dir":    func(root, _ string) error { return os.Mkdir(filepath.Join(root, "extra"), 0o755) },
		"last byte": func(_, file string) error {
			content, err := os.ReadFile(file)
			if err != nil {
				return err
			}
			content[len(content)-1]++
			return os.WriteFile(file, content, 0o644)
		},
	} {
		a, b := t.TempDir(), t.TempDir()
		for _, root := range []string{a, b} {
			if err := oneGiB.write(root, 10_000); err != nil {
				t.Fatal(err)
			}
		}
		if err := compareTrees(a, b); err != nil {
			t.Fatalf("one seed gave two trees: %v", err)
		}
		if err := spoil(b, filepath.Join(b, bigFile)); err != nil {
			t.Fatal(err)
		}
		if compareTrees(a, b) == nil {
			t.Errorf("%s went unnoticed", name)
		}
	}
}

func TestTableJudgesMedians(t *testing.T) {
	first, rename := timeOf(files100k, firstSync), timeOf(files100k, renameDir)
	found := results{
		{first, episync}: {90, 12, 1}, {first, rsync}: {9, 11}, {first, rsyncSSH}: {8},
		{rename, episync}: {1},
	}
	var table strings.Builder
	printTable(&table, options{rows: rows, tools: []toolName{episync, rsync}}, found)
	for _, want := range []string{
		"| 12 s | 10 s | 1.2× rsync; 1.5× rsync-ssh | 1.25× rsync; 1× rsync-ssh | met; **missed** |",
		"| 1 s | – | – | 0.7× rsync | not measured |",
	} {
		if !strings.Contains(table.String(), want) {
			t.Errorf("no %q in:\n%s", want, &table)
		}
	}
}

func TestEachRowAloneMeasuresWhatItsTargetsNeed(t *testing.T) {
	for _, r := range rows {
		found := results{}
		for _, j := range plan([]row{r}, allTools) {
			if !slices.IsSorted(j.steps) || j.steps[0] != firstSync {
				t.Errorf("%s: %s takes the steps %v", r.name, j.tool, j.steps)
			}
			for _, s := range j.steps {
				for u := range units {
					found[reading{figure{j.load, s, u}, j.tool}] = []float64{1}
				}
			}
		}
		for _, l := range r.lines {
			for _, target := range l.targets {
				if _, bound, verdict := target.judge(l.figure, found); verdict == "not measured" {
					t.Errorf("%s: nothing to hold against %s", l.title, bound)
				}
			}
		}
	}
}
