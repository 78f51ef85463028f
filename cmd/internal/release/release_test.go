package main

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"episync/cmd"
)

// output runs a program that must succeed without complaint, and skips if it is not installed.
func output(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil && !filepath.IsAbs(program) {
		t.Skipf("needs %s", program)
	}
	var complaints strings.Builder
	c := exec.Command(program, args...)
	c.Dir, c.Stderr, c.Env = dir, &complaints, append(os.Environ(), "LC_ALL=C")
	out, err := c.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s: %v\n%s", c, err, &complaints)
	}
	return string(out)
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRelease(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("builds and runs a Linux release")
	}
	r := release{
		version: "9.8.7-rc.1", maintainer: "A Tester <tester@example.org>", top: "../../..", out: t.TempDir(), progress: io.Discard,
		// A portable build would compile every package again.
		compile: func(_ platform, args ...string) *exec.Cmd {
			return exec.Command("go", append([]string{"build", "-buildvcs=false"}, args...)...)
		},
	}
	if err := r.write([]platform{{"linux", runtime.GOARCH}}); err != nil {
		t.Fatal(err)
	}
	archive, deb := "episync_9.8.7-rc.1_linux_"+runtime.GOARCH, "episync_9.8.7~rc.1_"+runtime.GOARCH+".deb"
	for _, name := range []string{archive + ".tar.gz", deb} {
		wantIn(t, string(read(t, r.out, checksumsName)), fmt.Sprintf("%x  %s\n", sha256.Sum256(read(t, r.out, name)), name))
	}

	t.Run("archive", func(t *testing.T) {
		output(t, r.out, "tar", "-xmzf", archive+".tar.gz", "--no-same-owner")
		top := filepath.Join(r.out, archive)
		wantIn(t, output(t, top, filepath.Join(top, "episync"), "version"), "episync 9.8.7-rc.1 (")
		for _, name := range []string{"README.md", "config.example.toml", "man/man1/episync.1", "completions/_episync"} {
			read(t, top, name)
		}
	})

	t.Run("package", func(t *testing.T) {
		wantIn(t, output(t, r.out, "dpkg-deb", "--field", deb), "Package: episync\n", "Version: 9.8.7~rc.1\n", "Architecture: "+runtime.GOARCH+"\n")
		output(t, r.out, "dpkg-deb", "--raw-extract", deb, "root")
		root := filepath.Join(r.out, "root")
		binary := filepath.Join(root, "usr/bin/episync")
		wantIn(t, output(t, root, binary, "version"), "episync 9.8.7-rc.1 (")
		for shell, path := range map[string]string{
			"bash": "bash-completion/completions/episync", "zsh": "zsh/vendor-completions/_episync", "fish": "fish/vendor_completions.d/episync.fish",
		} {
			if string(read(t, root, "usr/share", path)) != output(t, root, binary, "completion", shell) {
				t.Errorf("%s is not what the binary prints for %s", path, shell)
			}
		}
		wantIn(t, output(t, root, "md5sum", "--check", "DEBIAN/md5sums"), "usr/share/man/man1/episync-peers-remove.1.gz: OK")
	})
}

func TestManualPagesSayWhatHelpSays(t *testing.T) {
	if testing.Short() {
		t.Skip("runs groff for every page")
	}
	commands := family(cmd.Root())
	odd := &cobra.Command{Use: "odd", Short: "Odd text", Long: ".SH is no request\n'nor' \\fBthis\\n ~`^\"", Example: "  .hidden --flag"}
	flow := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, c := range append(commands, odd) {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "page"), []byte(manualPage(c, "1.0.0", time.Unix(0, 0))), 0o644); err != nil {
			t.Fatal(err)
		}
		shown := flow(output(t, dir, "groff", "-man", "-ww", "-Tascii", "-P-cbou", "page"))
		wantIn(t, shown, pageName(c)+" - "+c.Short, flow(c.Long), flow(c.Example))
		c.Flags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				wantIn(t, shown, "--"+f.Name)
			}
		})
	}
}

func TestWindowsGetsAZip(t *testing.T) {
	f, err := release{version: "1.0.0"}.archive(platform{"windows", "arm64"}, contents{binary: []byte("MZ")})
	if err != nil || f.name != "episync_1.0.0_windows_arm64.zip" {
		t.Fatalf("got %q, %v", f.name, err)
	}
	archive, err := zip.NewReader(bytes.NewReader(f.data), int64(len(f.data)))
	if err != nil {
		t.Fatal(err)
	}
	if binary, err := fs.ReadFile(archive, "episync_1.0.0_windows_arm64/episync.exe"); string(binary) != "MZ" {
		t.Errorf("got %q, %v", binary, err)
	}
}

func TestOddVersionsAreRefused(t *testing.T) {
	for _, version := range []string{"", "v1.2.3", "1.2", "1.2.3 -X a=b", "../1.2.3"} {
		if err := (release{version: version, top: "../../..", out: t.TempDir(), progress: io.Discard}).write(nil); err == nil {
			t.Errorf("%q was accepted", version)
		}
	}
}
