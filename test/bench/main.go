// Bench times episync beside rsync, Unison and Syncthing, and prints a Markdown table.
//
//	go run ./test/bench -h
//
// It runs on Linux, in a network namespace of its own: no tool can reach another host, and the
// interface counters are the bytes on the wire, in both directions and with IP headers. The page
// cache is warm. The source is flushed before each timed step, and the time includes a flush of
// the destination. A figure counts only once the two trees have been compared byte for byte.
package main

import (
	"fmt"
	"os"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
