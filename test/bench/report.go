//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

type unit int

const (
	seconds unit = iota
	wireBytes
	diskBytes
	memory
	units // how many there are
)

func (u unit) format(v float64) string {
	name := "B"
	switch {
	case u == seconds && v < 1:
		v, name = v*1e3, "ms"
	case u == seconds:
		name = "s"
	case u == memory:
		v, name = v/(1<<20), "MiB"
	case v >= 1e6:
		v, name = v/1e6, "MB"
	case v >= 1e4:
		v, name = v/1e3, "kB"
	}
	return digits(v) + " " + name
}

func digits(v float64) string {
	if v >= 100 {
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (r results) of(f figure, t toolName) (float64, bool) {
	key, ok := f.readBy(t)
	if !ok || len(r[key]) == 0 {
		return 0, false
	}
	return median(r[key]), true
}

// judge returns the cells for one target: what was reached, the bound, and the verdict.
func (t target) judge(f figure, found results) (reached, bound, verdict string) {
	value, measured := found.of(f, episync)
	base, based := 1.0, true
	show := f.unit.format
	bound = show(t.limit)
	switch {
	case t.rival != "":
		base, based = found.of(f, t.rival)
		show = func(v float64) string { return digits(v) + "× " + string(t.rival) }
		bound = show(t.limit)
	case t.own != nil:
		base, based = found.of(*t.own, episync)
		show = func(v float64) string { return fmt.Sprintf("%s× the %s", digits(v), f.unit.format(base)) }
		bound = digits(t.limit) + "× that with " + t.label
	}
	switch {
	case !measured || !based:
		return "–", bound, "not measured"
	case value/base <= t.limit:
		return show(value / base), bound, "met"
	}
	return show(value / base), bound, "**missed**"
}

func printTable(w io.Writer, o options, found results) {
	printCells := func(cells []string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }
	head := []string{"work"}
	for _, t := range o.tools {
		head = append(head, string(t))
	}
	head = append(head, "reached", "target, at most", "result")
	printCells(head)
	printCells(slices.Repeat([]string{"---"}, len(head)))
	for _, r := range o.rows {
		for _, l := range r.lines {
			cells := []string{l.title}
			for _, t := range o.tools {
				cell := "–"
				if v, ok := found.of(l.figure, t); ok {
					cell = l.unit.format(v)
				}
				cells = append(cells, cell)
			}
			var reached, bounds, verdicts []string
			for _, t := range l.targets {
				got, bound, verdict := t.judge(l.figure, found)
				reached, bounds, verdicts = append(reached, got), append(bounds, bound), append(verdicts, verdict)
			}
			printCells(append(cells, strings.Join(reached, "; "), strings.Join(bounds, "; "), strings.Join(verdicts, "; ")))
		}
	}
}

func printSetting(w io.Writer, o options, work string) {
	fmt.Fprintf(w, "\nMedians, with -runs %d and -samples %d. Times include a final flush; memory and catalog are the larger side's.\n", o.runs, o.samples)
	if o.scale > 1 {
		fmt.Fprintf(w, "**A trial at 1/%d of the stated sizes**, for which the targets are not meant.\n", o.scale)
	}
	var system unix.Sysinfo_t
	unix.Sysinfo(&system)
	cpus, _ := os.ReadFile("/proc/cpuinfo")
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	disk, _ := exec.Command("df", "--output=fstype", work).Output()
	fmt.Fprintf(w, "Both ends on one machine: %s, %d cores, %.0f GiB, Linux %s, %s.\n",
		find(`model name\s*: (.*)`, cpus, runtime.GOARCH), runtime.NumCPU(), float64(system.Totalram)*float64(system.Unit)/(1<<30),
		strings.TrimSpace(string(kernel)), find(`\n(\S+)`, disk, "unknown file system"))
	commands := map[toolName][2]string{
		episync: {filepath.Join(work, "episync"), "version"}, rsync: {"rsync", "--version"}, rsyncSSH: {"ssh", "-V"},
		unison: {"unison", "-version"}, syncthing: {"syncthing", "--version"},
	}
	var versions []string
	for _, t := range o.tools {
		c := commands[t]
		versions = append(versions, filepath.Base(c[0])+" "+versionOf(c[0], c[1]))
	}
	fmt.Fprintf(w, "Versions: %s.\n", strings.Join(versions, ", "))
}

func versionOf(program, flag string) string {
	out, _ := exec.Command(program, flag).CombinedOutput()
	return find(`(\d+(\.\d+)+)`, out, "unknown")
}

func find(pattern string, text []byte, otherwise string) string {
	if match := regexp.MustCompile(pattern).FindSubmatch(text); match != nil {
		return string(match[1])
	}
	return otherwise
}
