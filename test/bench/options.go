//go:build linux

package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

type options struct {
	rows          []row
	tools         []toolName
	runs, samples int
	scale         int
	rest, timeout time.Duration
	dir, binary   string
	keep          bool
}

func parseOptions() (options, error) {
	var o options
	var names, usual []string
	for _, r := range rows {
		names = append(names, r.name)
		if !r.big {
			usual = append(usual, r.name)
		}
	}
	chosenRows := flag.String("rows", strings.Join(usual, ","), "`names` from "+strings.Join(names, ",")+", or all")
	chosenTools := flag.String("tools", "", "`names` from episync,rsync,rsync-ssh,unison,syncthing (default: all that are installed)")
	flag.IntVar(&o.runs, "runs", 3, "repetitions, each on fresh folders")
	flag.IntVar(&o.samples, "samples", 5, "samples of each quick step in one run")
	flag.IntVar(&o.scale, "scale", 1, "divide file counts and big files' sizes by `N`, for a trial")
	flag.DurationVar(&o.rest, "rest", 15*time.Second, "pause before idle memory is read")
	flag.DurationVar(&o.timeout, "timeout", 30*time.Minute, "limit for one step")
	flag.StringVar(&o.dir, "dir", os.TempDir(), "`directory` to work under, on the disk to be measured")
	flag.StringVar(&o.binary, "episync", "", "ready-made episync `binary` (default: build this checkout)")
	flag.BoolVar(&o.keep, "keep", false, "leave the folders and the tools' logs behind")
	flag.Parse()
	if flag.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q; see -h", flag.Arg(0))
	}
	if min(o.runs, o.samples, o.scale) < 1 {
		return o, errors.New("-runs, -samples and -scale must be at least 1")
	}
	if *chosenRows == "all" {
		*chosenRows = strings.Join(names, ",")
	}
	for name := range strings.SplitSeq(*chosenRows, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return o, fmt.Errorf("no row %q; there are %s", name, strings.Join(names, ", "))
		}
		o.rows = append(o.rows, rows[i])
	}
	var err error
	o.tools, err = chooseTools(*chosenTools)
	return o, err
}

func chooseTools(list string) (chosen []toolName, _ error) {
	if list == "" {
		return slices.DeleteFunc(slices.Clone(allTools), func(t toolName) bool { return t.installed() != nil }), nil
	}
	for name := range strings.SplitSeq(list, ",") {
		t := toolName(name)
		if !slices.Contains(allTools, t) {
			return nil, fmt.Errorf("no tool %q; there are %v", name, allTools)
		}
		if err := t.installed(); err != nil {
			return nil, err
		}
		chosen = append(chosen, t)
	}
	return chosen, nil
}
