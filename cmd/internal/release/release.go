package main

import (
	"bytes"
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

type platform struct{ os, arch string }

type release struct {
	version, maintainer string
	top, out            string // the checkout, and where the results go
	progress            io.Writer
	compile             func(p platform, args ...string) *exec.Cmd
}

// contents is what one platform's archive and package are made from.
type contents struct {
	binary      []byte
	date        time.Time
	documents   []file
	manual      []file
	completions []completion
}

const checksumsName = "SHA256SUMS"

var validVersion = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.]+)?$`)

func (r release) write(platforms []platform) error {
	if !validVersion.MatchString(r.version) {
		return fmt.Errorf("the version %q is not like 1.2.3 or 1.2.3-rc.1", r.version)
	}
	documents, err := readDocuments(os.DirFS(r.top))
	if err != nil {
		return fmt.Errorf("%w; run this from the top of a checkout", err)
	}
	completions, err := completionScripts()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	// The checksums come last, so only a whole release has them.
	if err := os.RemoveAll(filepath.Join(r.out, checksumsName)); err != nil {
		return err
	}
	var sums []byte
	for _, p := range platforms {
		c := contents{documents: documents, completions: completions}
		if c.binary, c.date, err = r.build(p); err != nil {
			return fmt.Errorf("build for %s/%s: %w", p.os, p.arch, err)
		}
		c.manual = manualPages(r.version, c.date)
		packers := []func(platform, contents) (file, error){r.archive}
		if p.os == "linux" {
			packers = append(packers, r.debianPackage)
		}
		for _, pack := range packers {
			f, err := pack(p, c)
			if err != nil {
				return fmt.Errorf("pack for %s/%s: %w", p.os, p.arch, err)
			}
			if err := r.publish(f); err != nil {
				return err
			}
			sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.name)
		}
	}
	return r.publish(file{name: checksumsName, data: sums})
}

func (r release) publish(f file) error {
	path := filepath.Join(r.out, f.name)
	if err := os.WriteFile(path, f.data, 0o644); err != nil {
		return err
	}
	fmt.Fprintln(r.progress, path)
	return nil
}

// build returns the binary and the time of its commit, or the present if it is of no commit.
func (r release) build(p platform) ([]byte, time.Time, error) {
	date := time.Now().UTC()
	dir, err := os.MkdirTemp("", "episync-release-")
	if err != nil {
		return nil, date, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "episync")
	c := r.compile(p, "-ldflags=-s -w -X episync/cmd.version="+r.version, "-o", path, ".")
	c.Dir = r.top
	if out, err := c.CombinedOutput(); err != nil {
		return nil, date, fmt.Errorf("%w\n%s", err, out)
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return nil, date, err
	}
	info, err := buildinfo.Read(bytes.NewReader(binary))
	if err != nil {
		return nil, date, err
	}
	for _, s := range info.Settings {
		if s.Key == "vcs.time" {
			date, err = time.Parse(time.RFC3339, s.Value)
		}
	}
	return binary, date, err
}

// readDocuments keeps the checkout's layout, so that the README's links work.
func readDocuments(top fs.FS) (documents []file, _ error) {
	names := []string{"README.md", "config.example.toml"}
	for _, pattern := range []string{"LICENSE*", "docs/*.md"} {
		matches, _ := fs.Glob(top, pattern)
		names = append(names, matches...)
	}
	for _, name := range names {
		data, err := fs.ReadFile(top, name)
		if err != nil {
			return nil, err
		}
		documents = append(documents, file{name: name, data: data})
	}
	return documents, nil
}

func (r release) archive(p platform, c contents) (file, error) {
	name := strings.Join([]string{"episync", r.version, p.os, p.arch}, "_")
	files := slices.Clone(c.documents)
	for _, script := range c.completions {
		files = append(files, under("completions", script.file)...)
	}
	if p.os == "windows" {
		files = append(files, file{"episync.exe", c.binary, true})
		data, err := zipped(under(name, files...), c.date)
		return file{name: name + ".zip", data: data}, err
	}
	files = append(files, file{"episync", c.binary, true})
	files = append(files, under("man/man1", c.manual...)...)
	data, err := tarball("", under(name, files...), c.date)
	return file{name: name + ".tar.gz", data: data}, err
}
