// Package test drives the real binary through the stories in testdata/script.
//
// Beside testscript's own commands, a script has those of [scriptCommands]. $A, $B, $C and $D are
// free loopback addresses, and nothing may listen anywhere else.
package test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	_ "episync/cmd" // so that a change to the product voids cached results
)

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	"episync":   episync,
	"exits":     exits,
	"json":      checkJSON,
	"capture":   capture,
	"write":     writeFile,
	"many":      manyFiles,
	"same":      sameTrees,
	"spawn":     spawn,
	"await":     await,
	"interrupt": interrupt,
	"reap":      reap,
	"occupy":    occupy,
}

func TestScripts(t *testing.T) {
	bin := t.TempDir()
	build := exec.Command("go", "build", "-o", bin+string(filepath.Separator), "episync")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build: %v\n%s", err, output)
	}
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: scriptCommands,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(filepath.ListSeparator)+env.Getenv("PATH"))
			env.Setenv("HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("BIN", bin)
			env.Values[processesKey{}] = processes{}
			for _, name := range []string{"A", "B", "C", "D"} {
				address, err := freeAddress()
				if err != nil {
					return err
				}
				env.Setenv(name, address)
			}
			return nil
		},
	})
}

var (
	firstPort  = 22000 + rand.IntN(9000)
	portsTried atomic.Int32
)

// freeAddress stays below the ports that systems hand out by themselves, and never repeats one, so
// a port stays free while its script is not listening.
func freeAddress() (address string, err error) {
	for range 100 {
		address = fmt.Sprintf("127.0.0.1:%d", firstPort+int(portsTried.Add(1)))
		var socket net.PacketConn
		if socket, err = net.ListenPacket("udp", address); err == nil {
			return address, socket.Close()
		}
	}
	return "", err
}

// wantUse stops a script that calls a command wrongly.
func wantUse(ts *testscript.TestScript, right bool, use string) {
	if !right {
		ts.Fatalf("usage: %s", use)
	}
}

// episync runs the binary, which must exit 0.
func episync(ts *testscript.TestScript, neg bool, args []string) {
	exits(ts, neg, append([]string{"0", "episync"}, args...))
}

// exits runs a program, which must end with the given code. Every failure must come with a hint.
func exits(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) >= 2, "exits CODE PROGRAM [ARG...]")
	wantCode(ts, args[0], ts.Exec(args[1], args[2:]...))
	if text := ts.ReadFile("stderr"); strings.Contains(text, "error: ") && !strings.Contains(text, "\nhint: ") {
		ts.Fatalf("an error has no hint")
	}
}

func wantCode(ts *testscript.TestScript, want string, err error) {
	code := 0
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != want {
		ts.Fatalf("exit code %d, want %s", code, want)
	}
}

// occupy holds a UDP address until the script ends, and answers nothing.
func occupy(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) == 1, "occupy ADDRESS")
	socket, err := net.ListenPacket("udp", args[0])
	ts.Check(err)
	ts.Defer(func() { socket.Close() })
}

// writeFile makes a file of the given lines, and its directories. The name may use Go's escapes.
func writeFile(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, !neg && len(args) >= 2, "write FILE LINE...")
	name, err := strconv.Unquote(`"` + args[0] + `"`)
	ts.Check(err)
	ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(name)), 0o755))
	ts.Check(os.WriteFile(ts.MkAbs(name), []byte(strings.Join(args[1:], "\n")+"\n"), 0o644))
}

// manyFiles fills a directory with files that all differ.
func manyFiles(ts *testscript.TestScript, neg bool, args []string) {
	wantUse(ts, len(args) == 2, "many DIR COUNT")
	count, err := strconv.Atoi(args[1])
	ts.Check(err)
	for i := range count {
		name := fmt.Sprintf("%s/%d.txt", args[0], i)
		writeFile(ts, neg, []string{name, name})
	}
}
