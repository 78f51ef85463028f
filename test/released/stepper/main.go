// Stepper runs one operation on a replica, prints the steps that Options.Trace reports, and can
// strike at one of them. The tests build it against the released tree and against today's, so it
// may use only what the release exports.
//
//	stepper -C DIR [flags] status|pull
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"episync/fsreplica"
)

var (
	dir     = flag.String("C", "", "the replica")
	prefix  = flag.String("steps", "", "count only the steps whose names start with this")
	at      = flag.Int64("at", 0, "die at this step, counted from 1")
	ballast = flag.String("fill", "", "at that step, do not die, but grow this file until its disk is full")
	after   = flag.Duration("after", 0, "die this long after the operation begins")
)

// maxBallastBytes protects a real disk that is named by mistake.
const maxBallastBytes = 64 << 20

func main() {
	flag.Parse()
	if *after > 0 {
		time.AfterFunc(*after, die)
	}
	start := time.Now()
	if err := run(flag.Arg(0)); err != nil {
		log.Fatal(err)
	}
	fmt.Fprintln(os.Stderr, time.Since(start))
}

func run(operation string) error {
	r, err := fsreplica.Open(*dir, fsreplica.Options{Trace: trace})
	if err != nil {
		return err
	}
	switch operation {
	case "status":
		_, err = r.Status(context.Background())
	case "pull":
		_, err = r.Sync(context.Background(), fsreplica.SyncOptions{PullOnly: true})
	default:
		err = fmt.Errorf("unknown operation %q", operation)
	}
	return err
}

var steps atomic.Int64

func trace(step string) error {
	if !strings.HasPrefix(step, *prefix) {
		return nil
	}
	fmt.Println(step)
	switch {
	case steps.Add(1) != *at:
	case *ballast != "":
		if os.WriteFile(*ballast, make([]byte, maxBallastBytes), 0o600) == nil {
			log.Fatalf("the disk of %q is too large to fill", *ballast)
		}
	default:
		die()
	}
	return nil
}

// die does as kill -9 would.
func die() {
	self, err := os.FindProcess(os.Getpid())
	if err == nil {
		err = self.Kill()
	}
	if err != nil {
		log.Fatal(err)
	}
	select {}
}
