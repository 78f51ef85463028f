package config

import (
	"fmt"
	"math"
	"strings"

	"github.com/BurntSushi/toml"

	"episync/fsreplica/internal/base/problem"
)

// unknown reports a key that is not among the dotted names, and the nearest
// one that is.
func unknown(key toml.Key, isTable bool, names []string) error {
	table, leaf := key[:len(key)-1].String(), key[len(key)-1]
	if isTable && table == "" {
		near, _ := nearest(names, func(t, _ string) int {
			if t == "" {
				return math.MaxInt
			}
			return distance(leaf, t)
		})
		return problem.New(problem.Usage, fmt.Sprintf("the nearest known table is [%s]", near), "unknown table [%s]", key)
	}
	// The table only breaks ties, since a key is easily put under the wrong one.
	nearTable, nearLeaf := nearest(names, func(t, l string) int {
		return 2*distance(leaf, l) + min(1, distance(table, t))
	})
	if nearLeaf == leaf {
		return problem.New(problem.Usage, fmt.Sprintf("move %s %s", leaf, place(nearTable)),
			"key %q does not belong %s", leaf, place(table))
	}
	hint := fmt.Sprintf("the nearest known key is %q", nearLeaf)
	if nearTable != table {
		hint += ", " + place(nearTable)
	}
	return problem.New(problem.Usage, hint, "unknown key %q", strings.Join(key, "."))
}

func place(table string) string {
	if table == "" {
		return "above the first table"
	}
	return "under [" + table + "]"
}

func nearest(names []string, cost func(table, leaf string) int) (table, leaf string) {
	least := math.MaxInt
	for _, name := range names {
		t, l, dotted := strings.Cut(name, ".")
		if !dotted {
			t, l = "", name
		}
		if c := cost(t, l); c < least {
			table, leaf, least = t, l, c
		}
	}
	return table, leaf
}

// distance counts the edits from typed to known, ignoring case. A part of a
// known name, such as "retention", is one edit from it.
func distance(typed, known string) int {
	const minPartBytes = 4
	typed = strings.ToLower(typed)
	if typed != known && len(typed) >= minPartBytes && strings.Contains(known, typed) {
		return 1
	}
	row := make([]int, len(known)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(typed) {
		diagonal := row[0]
		row[0]++
		for j := range len(known) {
			if typed[i] != known[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(known)]
}
