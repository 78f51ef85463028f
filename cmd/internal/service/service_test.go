package service

import (
	"encoding/xml"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

var awkward = []string{"plain", "my notes", "100% %h", "$HOME ${x}", `it's "so"`, `back\`, "a ; b", "a&b<c>", "né\tx\ny", "caf\xe9"}

func render(t *testing.T, job Job, host Host) Plan {
	t.Helper()
	plan, err := Render(job, host)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestExecStart(t *testing.T) {
	for _, c := range []struct{ program, dir, want string }{
		{"/bin/e", "/n", `/bin/e -C /n serve`},
		{"/my bin/e", "/100% $x", `"/my bin/e" -C "/100%% $$x" serve`},
		{"/bin/e", "/\"a\"\\\n\xe9é", `/bin/e -C "/\"a\"\\\x0a\xe9é" serve`},
		{"/it's/e", "/n", `/bin/sh -c "exec \"$$0\" \"$$@\"" "/it's/e" -C /n serve`},
	} {
		if got := execStart(Job{Program: c.program, Dir: c.dir}); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

// The verifier only reads the files that it is given; it talks to no running manager.
func TestSystemdAcceptsTheUnits(t *testing.T) {
	if _, err := exec.LookPath("systemd-analyze"); err != nil || runtime.GOOS != "linux" {
		t.Skip("needs systemd-analyze")
	}
	home := t.TempDir()
	args := []string{"verify", "--user", "--man=no"}
	for _, name := range awkward {
		dir := filepath.Join(home, name)
		program := filepath.Join(dir, "episync")
		write(t, program, "#!/bin/sh\n", 0o755)
		for _, job := range []Job{{program, dir, 0}, {program, dir + "/timed", 15 * time.Minute}} {
			for _, f := range render(t, job, Host{OS: "linux", ConfigDir: home}).Files {
				write(t, f.Path, f.Text, 0o644)
				args = append(args, f.Path)
			}
		}
	}
	verify := exec.Command("systemd-analyze", args...)
	verify.Env = []string{"HOME=" + home, "XDG_RUNTIME_DIR=" + t.TempDir()}
	if output, err := verify.CombinedOutput(); err != nil || strings.Contains(string(output), "episync-") {
		t.Fatalf("%v\n%s", err, output)
	}
}

func write(t *testing.T, path, text string, mode os.FileMode) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), mode); err != nil {
		t.Fatal(err)
	}
}

func decode(t *testing.T, text string, into any) {
	t.Helper()
	d := xml.NewDecoder(strings.NewReader(text))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	if err := d.Decode(into); err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
}

func TestAgentKeepsItsArguments(t *testing.T) {
	for _, name := range awkward {
		job := Job{Program: "/opt/" + name + "/episync", Dir: "/Users/a/" + name, Every: time.Hour}
		if fitXML(name) != nil {
			continue
		}
		var list struct {
			Arguments []string `xml:"dict>array>string"`
			Interval  int      `xml:"dict>integer"`
		}
		decode(t, render(t, job, Host{OS: "darwin", Home: "/Users/a", User: "501"}).Files[0].Text, &list)
		if !slices.Equal(list.Arguments, []string{job.Program, "-C", job.Dir, "sync", "-q"}) || list.Interval != 3600 {
			t.Errorf("%q became %+v", name, list)
		}
	}
}

func TestTaskKeepsItsArguments(t *testing.T) {
	job := Job{Program: `C:\Program Files\episync.exe`, Dir: `D:\R&D 100%\`}
	file := render(t, job, Host{OS: "windows", ConfigDir: `C:\a`, User: `PC\a`}).Files[0]
	var task struct {
		User      string `xml:"Triggers>LogonTrigger>UserId"`
		Command   string `xml:"Actions>Exec>Command"`
		Arguments string `xml:"Actions>Exec>Arguments"`
	}
	decode(t, file.Text, &task)
	if task.User != `PC\a` || task.Command != `"C:\Program Files\episync.exe"` || task.Arguments != `-C "D:\R&D 100%\\" serve` {
		t.Errorf("got %+v", task)
	}
	if saved := string(file.bytes()); !strings.HasPrefix(saved, "\xff\xfe<\x00?\x00") {
		t.Errorf("saved as %q, not as UTF-16", saved[:6])
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		os  string
		job Job
	}{
		{"plan9", Job{Dir: "/n"}},
		{"darwin", Job{Dir: "/caf\xe9"}},
		{"darwin", Job{Dir: "/\x1b"}},
		{"windows", Job{Dir: `C:\%TEMP%`}},
		{"windows", Job{Dir: `C:\n`, Every: time.Second}},
	} {
		if _, err := Render(c.job, Host{OS: c.os}); err == nil {
			t.Errorf("%s accepted %+v", c.os, c.job)
		}
	}
}

func TestFoldersOfOneNameGetTwoServices(t *testing.T) {
	if a, b := (Job{Dir: "/a/notes"}).name(), (Job{Dir: "/b/notes"}).name(); a == b || !strings.HasPrefix(a, "episync-notes-") {
		t.Errorf("got %s and %s", a, b)
	}
}
