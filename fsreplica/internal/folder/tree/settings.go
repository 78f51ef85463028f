package tree

import (
	"fmt"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/config"
)

// Settings are a config with its patterns compiled.
type Settings struct {
	config.Config
	ignore, keep, merge *ignore.Rules
}

// Compile returns the settings of c.
func Compile(c config.Config) *Settings {
	return &Settings{Config: c, ignore: ignore.New(c.Ignore), keep: ignore.New(c.Keep), merge: ignore.New(c.Merge)}
}

// Keeps reports whether path is stored without being asked for.
func (s *Settings) Keeps(path item.Path, isDir bool) bool {
	return !s.OnDemand || path.Name() == ignore.FileName || path == unit.RulesName || s.keep.Covers(string(path), isDir)
}

// Mergeable reports whether concurrent edits of path are merged.
func (s *Settings) Mergeable(path item.Path) bool {
	return len(s.Merge) > 0 && s.merge.Covers(string(path), false)
}

// Storing identifies the settings that decide what is stored. It is zero for the defaults.
func (s *Settings) Storing() item.Hash {
	if !s.OnDemand && len(s.Merge) == 0 {
		return item.Hash{}
	}
	return item.HashOf(fmt.Appendf(nil, "%t %q %q", s.OnDemand, s.Keep, s.Merge))
}
