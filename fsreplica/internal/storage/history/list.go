package history

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

const (
	listName = "list"
	// ListPath is the file that Describe writes, from the folder's root.
	ListPath = Path + "/" + listName
	// The list is text, one entry to a line, so that a person can find a file with no program at all.
	lineFormat = "%s %q %d %q %d %d %x %d %d %o %q %d\n"
)

func appendLine(list []byte, p catalog.Past) []byte {
	return fmt.Appendf(list, lineFormat, p.Name, p.Path, p.Time, p.By, p.Cause, p.Kind, p.Hash[:], p.Size, p.MTime, p.Mode, p.Target, p.Total)
}

func parseLine(line string) (p catalog.Past, ok bool) {
	var hash []byte
	_, err := fmt.Sscanf(line, lineFormat, &p.Name, &p.Path, &p.Time, &p.By, &p.Cause, &p.Kind, &hash, &p.Size, &p.MTime, &p.Mode, &p.Target, &p.Total)
	copy(p.Hash[:], hash)
	fits := len(p.Name) <= item.MaxNameBytes && len(p.By) <= item.MaxAuthorBytes && len(p.Target) <= item.MaxTargetBytes && p.Mode <= 0o777
	named := p.Path == item.Root || p.Path.Check() == nil
	return p, err == nil && len(hash) == len(p.Hash) && fits && named && p.Cause <= catalog.Part && (p.HasFile() || p.Kind == item.Link)
}

// Describe adds entries to the list, which the caller flushes. A full disk must not stop deletions, so
// a failure is passed over: the catalog has the entries too, and the next prune writes the list anew.
func (h *History) Describe(entries []catalog.Past) {
	file, stat, err := h.Dir.Reopen(listName)
	if errors.Is(err, fs.ErrNotExist) {
		file, err = h.Dir.Create(listName, 0o600)
	}
	if err != nil {
		return
	}
	defer file.Close()
	lines := []byte("\n") // ends a line that a crash has torn
	for _, p := range entries {
		lines = appendLine(lines, p)
	}
	_, _ = file.WriteAt(lines, stat.Size)
}

// rewrite replaces the list.
func (h *History) rewrite(entries []catalog.Past) error {
	return h.write(listName, true, func(draft *disk.Handle) error {
		out := bufio.NewWriter(io.NewOffsetWriter(draft, 0))
		for _, p := range entries {
			_, _ = out.Write(appendLine(out.AvailableBuffer(), p)) // Flush reports it
		}
		return out.Flush()
	})
}

// read returns the lines of the list that are whole.
func (h *History) read() (entries []catalog.Past, err error) {
	file, stat, err := h.Dir.OpenFile(listName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	list, err := io.ReadAll(io.NewSectionReader(file, 0, stat.Size))
	for line := range strings.Lines(string(list)) {
		if p, ok := parseLine(line); ok {
			entries = append(entries, p)
		}
	}
	return entries, err
}

// Reindex makes the catalog, the list and the files agree, if the catalog is new or newly upgraded.
// It loses no file: one that nothing describes gets an entry.
func (h *History) Reindex(c *catalog.Catalog) error {
	return c.Update(func(tx *catalog.Tx) error {
		if !tx.Meta().Unindexed {
			return nil
		}
		listed, err := h.read()
		if err != nil {
			return fmt.Errorf("read the list of history: %w", err)
		}
		names, err := h.Dir.Names()
		if err != nil {
			return fmt.Errorf("list history: %w", err)
		}
		var entries []catalog.Past
		for _, p := range slices.AppendSeq(listed, tx.History()) {
			if _, here := slices.BinarySearch(names, p.Name); !here && p.HasFile() {
				p.Name = equalOf(names, p.Hash)
			}
			if p.Name != "" || !p.HasFile() {
				entries = append(entries, p)
			}
		}
		entries = append(entries, h.strays(names, entries)...)
		// The sort is stable, so the catalog's own entry, which may say more, is written last.
		slices.SortStableFunc(entries, func(a, b catalog.Past) int {
			return cmp.Or(bytes.Compare(a.Hash[:], b.Hash[:]), byAge(b, a))
		})
		for _, p := range entries {
			tx.Remember(p)
		}
		tx.Meta().Unindexed = h.rewrite(slices.SortedStableFunc(tx.History(), byAge)) != nil
		return nil
	})
}

// equalOf returns the first of the sorted names that starts with hash, or "".
func equalOf(names []string, hash item.Hash) string {
	if i, _ := slices.BinarySearch(names, hash.String()); i < len(names) && strings.HasPrefix(names[i], hash.String()) {
		return names[i]
	}
	return ""
}

// strays returns an entry for each file that has none. Format 1 kept HASH.spare for the last of equal
// files and HASH.aside for the first, so those take their paths from their equals.
func (h *History) strays(names []string, entries []catalog.Past) (strays []catalog.Past) {
	described, equals := map[string]bool{}, map[item.Hash][]catalog.Past{}
	for _, p := range entries {
		described[p.Name] = true
		if p.Kind == item.File && p.Cause != catalog.Base {
			equals[p.Hash] = append(equals[p.Hash], p)
		}
	}
	for _, name := range names {
		digits, suffix, _ := strings.Cut(name, ".")
		hash, err := hex.DecodeString(digits)
		if described[name] || err != nil || len(hash) != len(item.Hash{}) {
			continue
		}
		stat, err := h.Dir.Stat(name)
		if err != nil || stat.Kind != disk.File {
			continue
		}
		p := catalog.Past{Content: item.Content{Kind: item.File, Hash: item.Hash(hash)}, Time: stat.CTime, Size: stat.Size, MTime: stat.MTime, Mode: stat.Mode}
		switch known := equals[p.Hash]; {
		case suffix == "spare" && known != nil:
			p = slices.MaxFunc(known, byAge)
		case suffix == "aside" && known != nil:
			p = slices.MinFunc(known, byAge)
		case strings.HasSuffix(name, baseSuffix):
			p.Cause = catalog.Base
		}
		p.Name = name
		strays = append(strays, p)
	}
	return strays
}
