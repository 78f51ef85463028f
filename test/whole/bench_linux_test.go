package whole

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

var (
	objects = flag.Int("objects", 50_000, "the loose objects in the repository of BenchmarkSmallCommit")
	sizes   = flag.String("mebibytes", "128,1024", "the sizes of the databases of BenchmarkOneRow")
)

func procField(b *testing.B, path, label string) float64 {
	text, err := os.ReadFile(path)
	rig.Check(b, err)
	_, rest, _ := strings.Cut(string(text), label)
	value, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
	rig.Check(b, err)
	return value
}

func peakMiB(b *testing.B, p *rig.Process) float64 {
	return procField(b, fmt.Sprintf("/proc/%d/status", p.Pid()), "VmHWM:") / 1024
}

// cpuSeconds adds up the time that the processes' threads have run, which other load changes little.
func cpuSeconds(b *testing.B, processes []*rig.Process) (total float64) {
	for _, p := range processes {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Pid()))
		for _, thread := range threads {
			total += procField(b, thread, "") / 1e9
		}
	}
	return total
}

// syncCost runs a sync that must receive something, and returns its bytes in both directions and its time.
func syncCost(r *rig.Replica) (kilobytes, seconds float64) {
	start := time.Now()
	moved := r.Sync().Peers[0]
	if moved.FilesReceived == 0 {
		r.T.Fatalf("nothing was received: %+v", moved)
	}
	return float64(moved.BytesReceived+moved.BytesSent) / 1000, time.Since(start).Seconds()
}

func report(b *testing.B, unit string, values []float64) {
	slices.Sort(values)
	b.ReportMetric(values[len(values)/2], "median-"+unit)
	b.ReportMetric(values[len(values)-1], "max-"+unit)
	b.ReportMetric(procField(b, "/proc/loadavg", ""), "load")
	b.ReportMetric(0, "ns/op")
}

// addLooseObjects commits a history of blobs on a branch of its own, all as loose objects.
func addLooseObjects(r programs.Repo, count int) {
	var stream strings.Builder
	stream.WriteString("commit refs/heads/old\ncommitter Test <test@example.com> 0 +0000\ndata 3\nold\n")
	for i := range count {
		text := fmt.Sprintln("the text of file", i)
		fmt.Fprintf(&stream, "M 644 inline d%d/f%d\ndata %d\n%s", i/1000, i, len(text), text)
	}
	cmd := r.Command("-c", fmt.Sprint("fastimport.unpackLimit=", 2*count+100), "fast-import", "--quiet")
	cmd.Stdin = strings.NewReader(stream.String())
	if output, err := cmd.CombinedOutput(); err != nil {
		r.T.Fatalf("%v\n%s", err, output)
	}
	if loose, _ := strconv.Atoi(strings.Fields(r.Git("count-objects"))[0]); loose < count {
		r.T.Fatalf("only %d objects are loose", loose)
	}
}

// BenchmarkSmallCommit measures one commit in a large repository: first in a sync between two passive
// daemons, then from the end of git commit until two active ones have brought it over. Run it with
// -benchtime 1x.
func BenchmarkSmallCommit(b *testing.B) {
	ann, bob := rig.New(b, "ann"), rig.New(b, "bob")
	daemons := []*rig.Process{connect(ann, bob), bob.Serve("--passive")}
	// It is built elsewhere, so that no scan sees it grow.
	elsewhere := programs.NewRepo(rig.New(b, "elsewhere"), "p")
	addLooseObjects(elsewhere, *objects)
	rig.Check(b, os.Rename(elsewhere.Dir, ann.Path("p")))
	first := bob.Start("sync")
	for !first.Ended() {
		time.Sleep(100 * time.Millisecond) // it may take longer than the rig waits
	}
	var kilobytes, seconds, busy, arrivals []float64
	for i := range 7 {
		repo(ann).Commit(fmt.Sprint("passive", i))
		before := cpuSeconds(b, daemons)
		size, took := syncCost(bob)
		busy = append(busy, cpuSeconds(b, daemons)-before)
		kilobytes, seconds = append(kilobytes, size), append(seconds, took)
	}
	b.Logf("syncs: %.0f kB, %.2f s", kilobytes, seconds)

	for i, r := range []*rig.Replica{ann, bob} {
		daemons[i].Stop()
		daemons[i] = r.Serve()
	}
	for i := range 7 {
		ann.Run("wait")
		bob.Run("wait")
		repo(ann).Commit(fmt.Sprint("active", i))
		const branch = gitDir + "/refs/heads/main"
		start, head := time.Now(), ann.Read(branch)
		rig.Eventually(b, "the commit to arrive", func() bool { return bob.Has(branch, head) })
		arrivals = append(arrivals, time.Since(start).Seconds())
	}
	b.Logf("arrivals: %.2f s", arrivals)
	report(b, "wire-kB", kilobytes)
	report(b, "sync-s", seconds)
	report(b, "sync-cpu-s", busy)
	report(b, "arrival-s", arrivals)
	b.ReportMetric(max(peakMiB(b, daemons[0]), peakMiB(b, daemons[1])), "peak-MiB")
}

// BenchmarkOneRow measures a change to one row of a database that its program keeps open, in a sync
// between two passive daemons. Those start after the first copy, so the peaks are the changes' own. Run
// it with -benchtime 1x.
func BenchmarkOneRow(b *testing.B) {
	for size := range strings.SplitSeq(*sizes, ",") {
		b.Run(size+"MiB", func(b *testing.B) {
			mebibytes, err := strconv.Atoi(size)
			rig.Check(b, err)
			ann, bob := rig.New(b, "ann"), rig.New(b, "bob")
			withWAL(ann)
			// A row takes one page.
			db(ann).Run(fmt.Sprintf(`pragma journal_mode=off; create table big(body blob);
insert into big select randomblob(4000) from generate_series(1, %d); pragma journal_mode=wal;`, mebibytes*256))
			connect(ann, bob).Stop()
			sender, receiver := ann.Serve("--passive"), bob.Serve("--passive")
			program := db(ann).Open()
			var kilobytes, seconds []float64
			for i := range 3 {
				program.Run(fmt.Sprintf("update big set body = randomblob(4000) where rowid = %d;", (i+1)*mebibytes*64))
				size, took := syncCost(bob)
				kilobytes, seconds = append(kilobytes, size), append(seconds, took)
			}
			report(b, "wire-kB", kilobytes)
			report(b, "sync-s", seconds)
			b.ReportMetric(peakMiB(b, sender), "sender-peak-MiB")
			b.ReportMetric(peakMiB(b, receiver), "receiver-peak-MiB")
		})
	}
}
