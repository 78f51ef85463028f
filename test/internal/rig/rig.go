// Package rig drives the real binary from tests: replicas in temporary folders, on loopback.
//
// A package that uses it calls [Main] from its TestMain.
package rig

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	_ "episync/cmd" // so that a change to the product voids cached results
)

// Patience bounds every wait. Only a failing test uses it up.
const Patience = 60 * time.Second

// binaryVariable hands the binary to a test that is run again, or names one to use in its place.
const binaryVariable = "EPISYNC_TEST_BINARY"

var binaryDir string

// Main runs the tests, removes the binary and exits.
func Main(m *testing.M) {
	code := m.Run()
	os.RemoveAll(binaryDir)
	os.Exit(code)
}

var build = sync.OnceValues(func() (path string, err error) {
	if path = os.Getenv(binaryVariable); path != "" {
		return path, nil
	}
	if binaryDir, err = os.MkdirTemp("", "episync-bin"); err != nil {
		return "", err
	}
	path = filepath.Join(binaryDir, "episync.exe")
	if output, err := exec.Command("go", "build", "-o", path, "episync").CombinedOutput(); err != nil {
		return "", fmt.Errorf("build: %w\n%s", err, output)
	}
	return path, os.Chmod(binaryDir, 0o755)
})

// Binary returns the path of episync, which it builds on the first call.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	Check(t, err)
	return path
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until done returns true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %s", what)
		}
	}
}

// Address returns a loopback HOST:PORT that stays free for UDP until the test ends. It lies below
// the ports that systems hand out, and holding its TCP twin keeps other test processes off it.
func Address(t testing.TB) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprintf("127.0.0.1:%d", 11000+rand.IntN(10000))
		claim, err := net.Listen("tcp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { claim.Close() })
		if socket, err := net.ListenPacket("udp", address); err == nil {
			socket.Close()
			return address
		}
	}
	t.Fatal("found no free port")
	return ""
}

// TempDir returns a directory that any user can reach, and removes it whatever modes it then holds.
func TempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "rig")
	Check(t, err)
	Check(t, os.Chmod(dir, 0o755))
	t.Cleanup(func() {
		if os.RemoveAll(dir) == nil {
			return
		}
		filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				os.Chmod(path, 0o700)
			}
			return nil
		})
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	dir, err = filepath.EvalSymlinks(dir)
	Check(t, err)
	return dir
}

// Need skips the test unless all the programs are installed.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s", program)
		}
	}
}

// Exec runs a program other than episync, which must succeed, and returns its output.
func Exec(t testing.TB, program string, args ...string) string {
	t.Helper()
	output, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, output)
	}
	return string(output)
}
