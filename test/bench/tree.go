//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

type entry struct {
	path string
	dir  bool
	size int64
}

// list returns what is under root, in a fixed order and without the tools' own directories.
func list(root string) (entries []entry, _ error) {
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
			return err
		case path == ".episync" || path == ".stfolder":
			return fs.SkipDir
		case d.IsDir():
			entries = append(entries, entry{path: path, dir: true})
			return nil
		}
		info, err := d.Info()
		if err == nil {
			entries = append(entries, entry{path: path, size: info.Size()})
		}
		return err
	})
	return entries, err
}

// arrival returns a cheap check that every entry has appeared under root with its final size.
func arrival(root string, awaited []entry) func() bool {
	return func() bool {
		for ; len(awaited) > 0; awaited = awaited[1:] {
			e := awaited[0]
			if info, err := os.Lstat(filepath.Join(root, e.path)); err != nil || !e.dir && info.Size() != e.size {
				return false
			}
		}
		return true
	}
}

func compareTrees(a, b string) error {
	left, err := list(a)
	if err != nil {
		return err
	}
	right, err := list(b)
	if err != nil {
		return err
	}
	if len(left) != len(right) {
		return fmt.Errorf("the source has %d entries, and the copy %d", len(left), len(right))
	}
	for i, e := range left {
		if e != right[i] {
			return fmt.Errorf("the source has %+v where the copy has %+v", e, right[i])
		}
		if !e.dir {
			if err := compareFiles(a, b, e.path); err != nil {
				return err
			}
		}
	}
	return nil
}

func compareFiles(a, b, path string) error {
	var files [2]*os.File
	for i, root := range []string{a, b} {
		f, err := os.Open(filepath.Join(root, path))
		if err != nil {
			return err
		}
		defer f.Close()
		files[i] = f
	}
	for {
		var blocks [2][16 << 10]byte
		var sizes [2]int
		for i, f := range files {
			var err error
			if sizes[i], err = io.ReadFull(f, blocks[i][:]); err != nil && err != io.EOF && err != io.ErrUnexpectedEOF {
				return err
			}
		}
		if !bytes.Equal(blocks[0][:sizes[0]], blocks[1][:sizes[1]]) {
			return fmt.Errorf("the two sides differ in %s", path)
		}
		if sizes[0] < len(blocks[0]) {
			return nil
		}
	}
}

// flush makes durable all that was written to dir's file system.
func flush(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.Syncfs(int(f.Fd()))
}
