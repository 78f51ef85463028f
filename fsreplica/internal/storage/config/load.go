package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/textfile"
)

const maxFileBytes = 256 << 10

// Load reads the file at path. A missing key has its default, and a missing
// file has them all. Every error is a [problem.Usage].
func Load(path string) (Config, error) {
	raw, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Default(), nil
	} else if err != nil {
		failure := problem.From(fmt.Errorf("read the settings: %w", err))
		failure.Kind = problem.Usage
		return Config{}, failure
	}
	c, err := parse(raw)
	if err != nil {
		return Config{}, problem.From(fmt.Errorf("%q, %w", path, err))
	}
	return c, nil
}

func read(path string) ([]byte, error) {
	// Opening a named pipe would wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, problem.New(problem.Usage, "move it away, to use the defaults", "%q is not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if len(raw) > maxFileBytes {
		return nil, problem.New(problem.Usage, "move long lists of patterns to an .episyncignore file",
			"%q exceeds the limit of %d bytes", path, maxFileBytes)
	}
	return raw, err
}

// parse stops at the first fault in the file; its error starts with the line.
func parse(raw []byte) (Config, error) {
	text, err := textfile.Decode(raw)
	if err != nil {
		return Config{}, err
	}
	doc, err := parseDocument(text)
	if err != nil {
		return Config{}, err
	}
	c := Default()
	known := setters(&c)
	names := slices.Sorted(maps.Keys(known))
	for _, key := range doc.meta.Keys() {
		name, value := key.String(), doc.value(key)
		_, isTable := value.(map[string]any)
		switch set := known[name]; {
		case set != nil:
			if err = set(value); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
		case !slices.ContainsFunc(names, func(n string) bool { return strings.HasPrefix(n, name+".") }):
			err = unknown(key, isTable, names)
		case !isTable:
			err = fmt.Errorf("%s: %w", name, refuse(value, "is not a table", "write ["+name+"] on a line of its own, with its keys below"))
		}
		if err != nil {
			return Config{}, fmt.Errorf("line %d: %w", doc.line(key), err)
		}
	}
	return c, nil
}
