package tree

import (
	"bytes"
	"cmp"
	"slices"

	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/disk"
)

func isFile(dir *disk.Dir, name string) bool {
	stat, _ := dir.Stat(name)
	return stat.Kind == disk.File
}

// head returns the start of a file, or nil if it cannot be read.
func head(dir *disk.Dir, name string) []byte {
	file, _, err := dir.OpenFile(name)
	if err != nil {
		return nil
	}
	defer file.Close()
	return file.Head()
}

// IsLog reports whether name, in dir, is that of a file which SQLite keeps beside a database. An
// encrypted database has no header, so then the log must speak for itself.
func IsLog(dir *disk.Dir, name string) bool {
	database, suffix := sqlite.Split(name)
	switch {
	case database == "":
		return false
	case sqlite.IsDatabase(head(dir, database)):
		return true
	case suffix == sqlite.Journal:
		return sqlite.IsHot(head(dir, name))
	}
	wal := head(dir, database+sqlite.WAL)
	unused := wal != nil && len(wal) == 0 && isFile(dir, database) && isFile(dir, database+sqlite.Index)
	return sqlite.IsWAL(wal) || unused
}

// LiveLogs returns the files beside name that SQLite would lay over whatever database had that name.
func LiveLogs(dir *disk.Dir, name string) (logs []string) {
	if sqlite.IsWAL(head(dir, name+sqlite.WAL)) {
		logs = append(logs, name+sqlite.WAL)
	}
	if sqlite.IsHot(head(dir, name+sqlite.Journal)) {
		logs = append(logs, name+sqlite.Journal)
	}
	return logs
}

// FoldLog does what SQLite does on closing, for a database that no program has open: it writes the log
// into the database, and only then removes it. The content stays the same at every step.
func FoldLog(dir *disk.Dir, name string) error {
	var logs []string
	for _, suffix := range sqlite.Suffixes {
		if isFile(dir, name+suffix) && IsLog(dir, name+suffix) {
			logs = append(logs, name+suffix)
		}
	}
	if logs == nil {
		return nil
	}
	f, err := Plain(dir.Reopen(name))
	if err != nil {
		return err
	}
	defer f.Close()
	if !dir.Seize(f.main) {
		return reason.Open
	}
	// From here on the database itself must not be opened again, as that would break the lease.
	if sqlite.IsHot(head(dir, name+sqlite.Journal)) {
		return reason.Journal
	}
	if slices.Contains(logs, name+sqlite.WAL) {
		if err := fold(dir, name, f.main); err != nil {
			return err
		}
	}
	for _, log := range logs {
		// A journal that is not hot is empty or starts with zeros. Anything else is a file of the user's.
		if log == name+sqlite.Journal && len(bytes.Trim(head(dir, log), "\x00")) > 0 {
			continue
		}
		if err := dir.Remove(log); err != nil && !Missing(err) {
			return err
		}
	}
	return dir.Sync()
}

func fold(dir *disk.Dir, name string, main *disk.Handle) error {
	wal, walStat, err := dir.OpenFile(name + sqlite.WAL)
	if Missing(err) {
		return nil
	} else if err != nil {
		return err
	}
	defer wal.Close()
	stat, err := main.Stat()
	if err != nil {
		return err
	}
	log, err := sqlite.ReadLog(wal, walStat.Size, stat.Size, wholeLog)
	if err == nil {
		err = log.WritePages(main)
	}
	if err == nil && log.Size != stat.Size {
		err = main.Truncate(log.Size)
	}
	return cmp.Or(err, main.Sync())
}
