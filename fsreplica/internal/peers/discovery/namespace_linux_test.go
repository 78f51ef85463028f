package discovery

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// roleVariable is set in the processes that have a network of their own.
const roleVariable = "EPISYNC_DISCOVERY_TEST_ROLE"

func TestMain(m *testing.M) {
	if os.Getenv(roleVariable) == "neighbour" {
		beNeighbour()
		return
	}
	os.Exit(m.Run())
}

// beNeighbour announces alice, and runs ip for each line of its input.
func beNeighbour() {
	defer announce(tokenOf(folder, alice), 7000, 20*time.Millisecond)()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if err := ip(lines.Text()); err != nil {
			panic(err)
		}
	}
}

func ip(args string) error {
	if out, err := exec.Command("ip", strings.Fields(args)...).CombinedOutput(); err != nil {
		return fmt.Errorf("ip %s: %w: %s", args, err, out)
	}
	return nil
}

// configure runs ip for each line. The first adds a link, which shows whether
// the test can run here at all.
func configure(t *testing.T, link string, rest ...string) {
	if err := ip(link); err != nil {
		t.Skipf("cannot make a link: %v", err)
	}
	for _, args := range rest {
		if err := ip(args); err != nil {
			t.Fatal(err)
		}
	}
}

// inNamespace reports whether the test has a network of its own. If not, it
// runs the test again in such a process, which must leave stderr empty.
func inNamespace(t *testing.T) bool {
	if os.Getenv(roleVariable) != "" {
		return true
	}
	t.Parallel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), roleVariable+"=test", "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if err := cmd.Start(); err != nil {
		t.Skipf("cannot make a network namespace: %v", err)
	}
	if err := cmd.Wait(); err != nil || stderr.Len() > 0 {
		t.Fatalf("%v\n%s\nstderr: %s", err, &stdout, &stderr)
	}
	if strings.Contains(stdout.String(), "--- SKIP") {
		t.Skip(stdout.String())
	}
	return false
}

// startNeighbour starts alice's machine. Our interface "here" leads to its
// "there"; neither has an address.
func startNeighbour(t *testing.T) (commands io.Writer) {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), roleVariable+"=neighbour")
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	input, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Skipf("cannot make a second network namespace: %v", err)
	}
	t.Cleanup(func() {
		input.Close()
		if err := cmd.Wait(); err != nil {
			t.Error(err)
		}
	})
	configure(t, fmt.Sprint("link add here type veth peer name there netns ", cmd.Process.Pid),
		"link set here addrgenmode none", "link set here up")
	fmt.Fprintln(input, "link set there addrgenmode none\nlink set there up")
	return input
}
