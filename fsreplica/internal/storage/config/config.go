// Package config reads a replica's config.toml.
package config

import (
	"fmt"
	"time"
)

// Config is one replica's settings; config.example.toml explains each.
type Config struct {
	Listen       string
	Ignore       []string
	IgnoreLitter bool
	OnDemand     bool
	Keep         []string
	Merge        []string
	Bandwidth    Size // per second; 0 is no limit
	Tombstone    Tombstone
	Gossip       Gossip
	History      History
	Deletes      Deletes
}

// Tombstone says how long death certificates are kept, and by how many.
type Tombstone struct {
	Active         time.Duration
	Dormant        time.Duration // counted from the end of Active
	RetentionSites int
}

// Gossip says how a serving replica finds its peers and spreads news.
type Gossip struct {
	AntiEntropy time.Duration
	RumorK      int
	Discovery   bool
}

// History bounds what is kept of the files that syncs displace.
type History struct {
	MaxAge  time.Duration
	MaxSize Size
}

// Deletes holds back deletions that pass both limits.
type Deletes struct {
	HoldPercent int
	HoldFiles   int
}

// Default returns the settings of an empty file.
func Default() Config {
	return Config{
		Listen:       ":21300",
		Ignore:       []string{".DS_Store", "Thumbs.db", "desktop.ini"},
		IgnoreLitter: true,
		Tombstone:    Tombstone{Active: 30 * day, Dormant: 365 * day, RetentionSites: 2},
		Gossip:       Gossip{AntiEntropy: time.Minute, RumorK: 3, Discovery: true},
		History:      History{MaxAge: 30 * day, MaxSize: 5 << 30},
		Deletes:      Deletes{HoldPercent: 50, HoldFiles: 100},
	}
}

// Initial returns a new replica's file, which states only what was chosen. The
// address is empty or has passed [roster.CheckListen].
func Initial(listen string, onDemand bool) []byte {
	text := []byte("# This replica's settings. config.example.toml shows every key and its default.\n")
	if listen != "" {
		text = fmt.Appendf(text, "listen = %q\n", listen)
	}
	if onDemand {
		text = append(text, "on_demand = true\n"...)
	}
	return text
}
