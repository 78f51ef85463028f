//go:build linux

package main

import (
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A workload is a seeded source tree: small text files, one random file, or else Go's src.
type workload struct {
	name    string
	files   int
	bytes   int64
	distant bool // across the delayed link
}

var (
	files10k  = workload{name: "10,000 files", files: 10_000}
	files100k = workload{name: "100,000 files", files: 100_000}
	files1m   = workload{name: "1,000,000 files", files: 1_000_000}
	farFiles  = workload{name: "10,000 distant files", files: 10_000, distant: true}
	goSource  = workload{name: "Go's src"}
	oneGiB    = workload{name: "1 GiB", bytes: 1 << 30}
	tenGiB    = workload{name: "10 GiB", bytes: 10 << 30}
)

const (
	bigFile     = "big.bin"
	filesPerDir = 50
	topDirs     = 10 // each holds a tenth of the files
	maxDepth    = 5
)

func (w workload) scaled(by int) workload {
	w.files, w.bytes = (w.files+by-1)/by, (w.bytes+int64(by)-1)/int64(by)
	return w
}

// space is a generous estimate of the disk that one session takes: both trees, and the old
// versions that a tool keeps.
func (w workload) space() int64 {
	if w == goSource {
		return 400 << 20
	}
	return int64(w.files)*(18<<10) + w.bytes*7/2
}

func (w workload) write(root string, scale int) error {
	switch w = w.scaled(scale); {
	case w.files > 0:
		return writeTextFiles(root, w.files)
	case w.bytes > 0:
		return writeFrom(filepath.Join(root, bigFile), io.LimitReader(rand.NewChaCha8([32]byte{1}), w.bytes))
	}
	return copyGoSource(root, scale)
}

func writeFrom(path string, r io.Reader) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	if _, err := io.Copy(f, r); err != nil {
		f.Close()
		return err
	}
	return f.Close()
}

// writeTextFiles makes files of 0.2 to 8 KB that compress about as well as prose and code do.
func writeTextFiles(root string, count int) error {
	random := rand.New(rand.NewPCG(1, 1))
	words := make([]string, 5000)
	for i := range words {
		const letters = "aaabcddeeeefghhiiklmnnooprrssttu"
		for range 2 + random.IntN(9) {
			words[i] += string(letters[random.IntN(len(letters))])
		}
	}
	word := func() string { return words[random.IntN(len(words))] }
	shapes := []string{"%[2]s %[3]s %[4]s %[5]s %[6]s %[7]s.\n", "\t%[2]s = %[3]s(%[4]s.%[5]s, %[1]d)\n", "%[2]s-%[3]s: %[1]d\n", "%d;%s;%s;%[4]s\n"}
	lines := make([]string, 200_000)
	for i := range lines {
		lines[i] = fmt.Sprintf(shapes[random.IntN(len(shapes))], random.IntN(1<<24), word(), word(), word(), word(), word(), word())
	}

	var parents [topDirs][]string
	var dir string
	var text []byte
	for n := range count {
		if n%filesPerDir == 0 {
			top := n / filesPerDir % topDirs
			dir = fmt.Sprint("top", top)
			if family := parents[top]; len(family) > 0 {
				dir = filepath.Join(family[random.IntN(len(family))], fmt.Sprint(word(), n/filesPerDir))
			}
			if strings.Count(dir, "/")+1 < maxDepth {
				parents[top] = append(parents[top], dir)
			}
			if err := os.Mkdir(filepath.Join(root, dir), 0o755); err != nil {
				return err
			}
		}
		size := 200 + random.IntN(8192-200)
		for text = text[:0]; len(text) < size; {
			text = append(text, lines[random.IntN(len(lines))]...)
		}
		if err := os.WriteFile(filepath.Join(root, dir, fmt.Sprint(word(), n, ".txt")), text[:size], 0o644); err != nil {
			return err
		}
	}
	return nil
}

// copyGoSource copies one file in every so many.
func copyGoSource(root string, every int) error {
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return fmt.Errorf("go env GOROOT: %w", err)
	}
	source, seen := os.DirFS(filepath.Join(strings.TrimSpace(string(goroot)), "src")), 0
	return fs.WalkDir(source, ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return err
		}
		if seen++; seen%every != 0 {
			return nil
		}
		content, err := fs.ReadFile(source, path)
		if err != nil {
			return err
		}
		if err := os.MkdirAll(filepath.Join(root, filepath.Dir(path)), 0o755); err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(root, path), content, 0o644)
	})
}
