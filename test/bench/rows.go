//go:build linux

package main

import "slices"

// A figure is something measured, and a reading is one tool's figure.
type (
	figure struct {
		load workload
		step step
		unit unit
	}
	reading struct {
		figure
		tool toolName
	}
	results map[reading][]float64
)

// A row is what -rows chooses: a few lines of the table.
type row struct {
	name  string
	big   bool // run only when named
	lines []line
}

type line struct {
	title string
	figure
	targets []target
}

// A target bounds episync's figure: as a multiple of a rival's, as a multiple of its own figure
// for other work, or else outright.
type target struct {
	limit float64
	rival toolName
	own   *figure
	label string // of own
}

func versus(rival toolName, limit float64) target { return target{limit: limit, rival: rival} }
func atMost(limit float64) target                 { return target{limit: limit} }
func timeOf(w workload, s step) figure            { return figure{w, s, seconds} }
func bytesOf(w workload, s step) figure           { return figure{w, s, wireBytes} }
func within(limit float64, own figure, label string) target {
	return target{limit: limit, own: &own, label: label}
}

func newLine(title string, f figure, targets ...target) line { return line{title, f, targets} }

var rows = []row{
	{name: "small", lines: []line{
		newLine("first sync, 100,000 small files", timeOf(files100k, firstSync), versus(rsync, 1.25), versus(rsyncSSH, 1)),
	}},
	{name: "src", lines: []line{
		newLine("first sync, Go's `src`", timeOf(goSource, firstSync), versus(rsyncSSH, 0.6)),
		newLine("… on the wire", bytesOf(goSource, firstSync), versus(rsyncSSH, 0.35)),
	}},
	{name: "1gib", lines: []line{
		newLine("first sync, 1 GiB random", timeOf(oneGiB, firstSync), versus(rsync, 1.5), versus(rsyncSSH, 0.7)),
	}},
	{name: "rescan", lines: []line{
		newLine("no change, 100,000 files", timeOf(files100k, noChange), versus(rsync, 0.4)),
		newLine("… on the wire", bytesOf(files100k, noChange)),
		newLine("one change, 100,000 files", timeOf(files100k, oneChange), versus(rsync, 0.4)),
	}},
	{name: "served", lines: []line{
		newLine("no change beside `serve`, 100,000 files", timeOf(files100k, servedNoChange),
			versus(rsync, 0.03), within(1.5, timeOf(files10k, servedNoChange), "10,000 files")),
		newLine("one change beside `serve`, 100,000 files", timeOf(files100k, servedOneChange),
			versus(rsync, 0.03), within(1.5, timeOf(files10k, servedOneChange), "10,000 files")),
	}},
	{name: "fetch", lines: []line{
		newLine("`fetch` of one file behind 100,000 changes", timeOf(files100k, fetchBehind), within(2, timeOf(files100k, fetchAlone), "no backlog")),
	}},
	{name: "rename", lines: []line{
		newLine("rename of a directory of 10,000 files", timeOf(files100k, renameDir), versus(rsync, 0.7)),
		newLine("… on the wire", bytesOf(files100k, renameDir), atMost(1e6)),
	}},
	{name: "insert", lines: []line{
		newLine("100 bytes inserted into 1 GiB", timeOf(oneGiB, insertBytes), versus(rsync, 1.3)),
		newLine("… on the wire", bytesOf(oneGiB, insertBytes), versus(rsync, 0.5)),
	}},
	{name: "rtt", lines: []line{
		newLine("first sync, 10,000 files, 50 ms round trip", timeOf(farFiles, firstSync), versus(rsyncSSH, 1.2)),
		newLine("… on the wire", bytesOf(farFiles, firstSync)),
	}},
	{name: "idle", lines: []line{
		newLine("idle daemon, 100,000 files, resident", figure{files100k, idleMemory, memory}, atMost(70<<20)),
	}},
	{name: "catalog", lines: []line{
		newLine("catalog, per file", figure{files100k, stateSize, diskBytes}, atMost(400)),
	}},
	{name: "million", big: true, lines: []line{
		newLine("first sync, 1,000,000 files", timeOf(files1m, firstSync), within(13, timeOf(files100k, firstSync), "100,000 files")),
		newLine("… peak heap", figure{files1m, peakHeap, memory}, atMost(256<<20)),
		newLine("no change beside `serve`, 1,000,000 files", timeOf(files1m, servedNoChange), within(1.5, timeOf(files10k, servedNoChange), "10,000 files")),
		newLine("one change beside `serve`, 1,000,000 files", timeOf(files1m, servedOneChange), within(1.5, timeOf(files10k, servedOneChange), "10,000 files")),
	}},
	{name: "10gib", big: true, lines: []line{
		newLine("first sync, 10 GiB random", timeOf(tenGiB, firstSync)),
		newLine("… peak heap", figure{tenGiB, peakHeap, memory}, atMost(256<<20)),
	}},
}

// readBy returns what stands in a tool's column for f, if anything does.
func (f figure) readBy(t toolName) (reading, bool) {
	if t == episync {
		return reading{f, t}, true
	}
	takesPart := f.load != files1m && f.load != tenGiB
	switch f.step {
	case servedNoChange:
		f.step = noChange
	case servedOneChange:
		f.step = oneChange
	case idleMemory, stateSize:
		takesPart = takesPart && (t == unison || t == syncthing)
	case peakHeap, fetchAlone, fetchBehind:
		takesPart = false
	}
	return reading{f, t}, takesPart
}

// A job is the steps that one tool takes on one workload.
type job struct {
	load  workload
	tool  toolName
	steps []step
}

// plan returns the fewest jobs that fill the rows.
func plan(rows []row, tools []toolName) (jobs []job) {
	need := func(r reading) {
		i := slices.IndexFunc(jobs, func(j job) bool { return j.load == r.load && j.tool == r.tool })
		if i < 0 {
			i, jobs = len(jobs), append(jobs, job{r.load, r.tool, []step{firstSync}})
		}
		if at, found := slices.BinarySearch(jobs[i].steps, r.step); !found {
			jobs[i].steps = slices.Insert(jobs[i].steps, at, r.step)
		}
	}
	for _, row := range rows {
		for _, l := range row.lines {
			for _, t := range tools {
				if r, ok := l.readBy(t); ok {
					need(r)
				}
			}
			for _, t := range l.targets {
				if t.own != nil && slices.Contains(tools, episync) {
					need(reading{*t.own, episync})
				}
			}
		}
	}
	return jobs
}
