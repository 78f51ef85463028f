package group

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
)

var (
	files   = flag.Int("files", 100_000, "the files in the folder of BenchmarkDaemons")
	idle    = flag.Duration("idle", time.Minute, "how long BenchmarkDaemons measures idling")
	members = flag.Int("members", 50, "the processes of BenchmarkGroup")
)

// await is rig.Eventually for work that takes minutes.
func await(b *testing.B, what string, every time.Duration, done func() bool) time.Duration {
	b.Helper()
	start := time.Now()
	for ; !done(); time.Sleep(every) {
		if time.Since(start) > 10*time.Minute {
			b.Fatalf("gave up waiting: %s", what)
		}
	}
	return time.Since(start)
}

func procField(b *testing.B, path, label string) float64 {
	text, err := os.ReadFile(path)
	rig.Check(b, err)
	_, rest, _ := strings.Cut(string(text), label)
	value, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
	rig.Check(b, err)
	return value
}

// cpu adds up the time that the process's threads have run.
func cpu(b *testing.B, p *rig.Process) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Pid()))
	for _, thread := range threads {
		total += time.Duration(procField(b, thread, ""))
	}
	return total
}

func residentMiB(b *testing.B, p *rig.Process) float64 {
	return procField(b, fmt.Sprintf("/proc/%d/status", p.Pid()), "VmRSS:") / 1024
}

// BenchmarkDaemons measures two daemons on a large folder, with default settings. Run it with
// -benchtime 1x.
func BenchmarkDaemons(b *testing.B) {
	ann, bob := newLAN(b, ipv4).pair()
	name := func(i int) string { return fmt.Sprintf("d%d/e%d/f%d", i/2500, i/50, i) }
	for i := range *files {
		ann.Write(name(i), fmt.Sprintln("the text of file", i))
	}
	// Both have done a first sync, which is when they need the most memory.
	daemons := []*rig.Process{ann.Serve(), bob.Serve()}
	await(b, "the first sync", time.Second, func() bool { return bob.Exists(name(*files - 1)) })
	ann.Run("wait")
	time.Sleep(*idle / 3)

	start, before := time.Now(), []time.Duration{cpu(b, daemons[0]), cpu(b, daemons[1])}
	time.Sleep(*idle)
	busiest := max(cpu(b, daemons[0])-before[0], cpu(b, daemons[1])-before[1])
	b.ReportMetric(100*busiest.Seconds()/time.Since(start).Seconds(), "idle-%cpu")
	b.ReportMetric(max(residentMiB(b, daemons[0]), residentMiB(b, daemons[1])), "idle-MiB")

	var took []time.Duration
	for i := range 41 {
		path, text := name(i*7919%*files), fmt.Sprintln("save", i)
		saved := time.Now()
		ann.Write(path, text)
		await(b, path, time.Millisecond, func() bool { return bob.Has(path, text) })
		took = append(took, time.Since(saved))
		time.Sleep(250 * time.Millisecond)
	}
	slices.Sort(took)
	b.ReportMetric(took[len(took)/2].Seconds()*1000, "save-median-ms")
	b.ReportMetric(took[len(took)*9/10].Seconds()*1000, "save-p90-ms")
	b.ReportMetric(procField(b, "/proc/loadavg", ""), "load")
	b.ReportMetric(0, "ns/op")
	stopsCleanly(b, daemons...)
}

// BenchmarkGroup has every member of a group edit, on a network that gets worse each time. Run it
// with -benchtime 1x.
func BenchmarkGroup(b *testing.B) {
	rig.Need(b, "nft")
	l := newLAN(b, ipv4)
	var hosts []*host
	var daemons []*rig.Process
	for i := range *members {
		h := l.host(fmt.Sprint("m", i))
		if i == 0 {
			h.Init()
		} else {
			h.Join(hosts[i/3].Invite())
		}
		hosts, daemons = append(hosts, h), append(daemons, h.Serve())
	}

	b.Logf("joining took %v", b.Elapsed())

	edit := func(round string, among []*host) {
		for _, h := range among {
			h.Write(h.Name, noise(byte(h.number), 1000)+round)
		}
	}
	converge := func(among []*host) {
		for _, author := range among {
			text := author.Read(author.Name)
			for _, h := range among {
				await(b, author.Name+"'s edit on "+h.Name, 50*time.Millisecond, func() bool { return h.Has(author.Name, text) })
			}
		}
	}
	sent := func() (total int64) {
		for _, h := range hosts {
			_, bytes := h.traffic()
			total += bytes
		}
		return total
	}
	busy := func() (total time.Duration) {
		for _, p := range daemons[1:] {
			total += cpu(b, p)
		}
		return total
	}
	measure := func(round string, work func()) {
		start, before, spent := time.Now(), sent(), busy()
		work()
		b.Logf("%s took %v", round, time.Since(start))
		b.ReportMetric((busy()-spent).Seconds()*1000/float64(len(hosts)), round+"-cpu-ms/member")
		b.ReportMetric(time.Since(start).Seconds(), round+"-s")
		b.ReportMetric(float64(sent()-before)/1000/float64(len(hosts)), round+"-kB/member")
	}
	const loss = "numgen random mod 100 < 5"
	firewall := func(among []*host, matches ...string) {
		for _, h := range among {
			h.drop(matches...)
		}
	}

	measure("1-edits", func() { edit("edits", hosts); converge(hosts) })

	firewall(hosts, loss)
	measure("2-loss", func() { edit("loss", hosts); converge(hosts) })

	left, right := hosts[:len(hosts)/2], hosts[len(hosts)/2:]
	firewall(left, loss, "ip saddr > "+l.address(len(left)))
	firewall(right, loss, "ip saddr <= "+l.address(len(left)))
	parted := time.Now()
	measure("3-apart", func() { edit("apart", hosts); converge(left); converge(right) })
	time.Sleep(20*time.Second - time.Since(parted)) // so that no connection survives
	if right[0].Has(left[0].Name, left[0].Read(left[0].Name)) {
		b.Fatal("the partition leaks")
	}
	measure("4-healing", func() { firewall(hosts, loss); converge(hosts) })

	daemons[0].Kill()
	hosts = hosts[1:]
	measure("5-no-founder", func() { edit("no founder", hosts); converge(hosts) })

	for _, h := range hosts {
		rig.Same(hosts[0].Replica, h.Replica)
	}
	b.ReportMetric(procField(b, "/proc/loadavg", ""), "load")
	b.ReportMetric(0, "ns/op")
	stopsCleanly(b, daemons[1:]...)
}
