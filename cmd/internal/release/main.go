// Release builds the archives, the Debian packages and their checksums. From the top of a checkout:
//
//	go run ./cmd/internal/release [-version 1.2.3]
//
// It needs only Go. The same commit and the same Go give the same bytes.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
)

var platforms = []platform{
	{"linux", "amd64"}, {"linux", "arm64"},
	{"darwin", "amd64"}, {"darwin", "arm64"},
	{"windows", "amd64"}, {"windows", "arm64"},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run() error {
	r := release{top: ".", progress: os.Stdout, compile: portableBuild}
	flag.StringVar(&r.version, "version", "", "the `version` to release (default: the one in the source)")
	flag.StringVar(&r.out, "out", "dist", "the `directory` to write to")
	flag.StringVar(&r.maintainer, "maintainer", "The episync maintainers <maintainers@episync.invalid>", "the Debian packages' `contact`")
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; see -h", flag.Arg(0))
	}
	if r.version == "" {
		var err error
		if r.version, err = sourceVersion(); err != nil {
			return fmt.Errorf("ask episync for its version: %w", err)
		}
	}
	return r.write(platforms)
}

func sourceVersion() (string, error) {
	c := exec.Command("go", "run", "episync", "version", "--json")
	c.Stderr = os.Stderr
	out, err := c.Output()
	if err != nil {
		return "", err
	}
	var report struct{ Version string }
	err = json.Unmarshal(out, &report)
	return report.Version, err
}

// portableBuild makes a static binary that holds no path of this machine, and names its commit
// whatever GOFLAGS says.
func portableBuild(p platform, args ...string) *exec.Cmd {
	c := exec.Command("go", append([]string{"build", "-trimpath", "-buildvcs=auto"}, args...)...)
	c.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p.os, "GOARCH="+p.arch, "GOAMD64=v1", "GOARM64=v8.0")
	return c
}
