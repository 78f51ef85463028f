package group

import (
	"fmt"
	"os"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// reportIdling reports what a daemon does while nothing happens, as a share of one core.
func reportIdling(b *testing.B, daemon *rig.Process) {
	time.Sleep(*idle / 3)
	read := func() float64 { return procField(b, fmt.Sprintf("/proc/%d/io", daemon.Pid()), "rchar:") }
	start, spent, readBefore := time.Now(), cpu(b, daemon), read()
	time.Sleep(*idle)
	seconds := time.Since(start).Seconds()
	b.ReportMetric(100*(cpu(b, daemon)-spent).Seconds()/seconds, "idle-%cpu")
	b.ReportMetric((read()-readBefore)/1000/seconds, "read-kB/s")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkIdleWithHeldDeletions measures a daemon that holds 18,000. Run it with -benchtime 1x.
func BenchmarkIdleWithHeldDeletions(b *testing.B) {
	const held = 18_000
	ann := rig.New(b, "ann")
	for i := range held {
		ann.Write(fmt.Sprintf("d/%d/%d", i/100, i), fmt.Sprint(i))
	}
	ann.Init().Status()
	ann.Remove("d")
	daemon := ann.Serve()
	if got := ann.Status().HeldDeletes; got != held {
		b.Fatalf("%d deletions are held", got)
	}
	reportIdling(b, daemon)
}

// BenchmarkIdleOnAFullDisk measures a daemon that has found a file of 64 MiB, and has no room to
// record it. Run it as root, with -benchtime 1x.
func BenchmarkIdleOnAFullDisk(b *testing.B) {
	// Only this thread and the processes that it starts see the mount. It ends with the benchmark.
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		b.Skipf("needs the right to make namespaces: %v", err)
	}
	rig.Check(b, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	ann := rig.New(b, "ann")
	mountTmpfs(ann, "80m")
	daemon := ann.Init().Serve()
	ann.Write(".episync/big", noise(1, 64<<20))
	daemon.Signal(unix.SIGSTOP)
	fillDisk(ann)
	rig.Check(b, os.Rename(ann.Path(".episync/big"), ann.Path("big")))
	daemon.Signal(unix.SIGCONT)
	daemon.Await("no space left")
	reportIdling(b, daemon)
}
