package scan

import (
	"slices"
	"time"

	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
)

const (
	brakeWindow = time.Hour
	// A folder of this many files that loses them all has more likely been wiped than tidied.
	wipedFiles = 10
)

// recent returns the deletions of the last hour.
func recent(deleted []catalog.Deleted, now time.Time) []catalog.Deleted {
	return slices.DeleteFunc(slices.Clone(deleted), func(d catalog.Deleted) bool {
		return now.Sub(time.Unix(0, d.Time)).Abs() > brakeWindow
	})
}

// brakes reports whether to hold the deletion of gone files out of those recorded.
func brakes(limits config.Deletes, earlier []catalog.Deleted, gone, recorded int64) bool {
	total, atStart := gone, recorded
	for _, d := range earlier {
		total += d.Files
		atStart = max(atStart, d.Before)
	}
	wiped := gone >= recorded && total >= wipedFiles
	return gone > 0 && (wiped || total > int64(limits.HoldFiles) && total*100 > atStart*int64(limits.HoldPercent))
}

// noted adds a batch to the last hour's deletions, keeping one entry a minute.
func noted(earlier []catalog.Deleted, files, recorded int64, now time.Time) []catalog.Deleted {
	if n := len(earlier); n > 0 && now.Sub(time.Unix(0, earlier[n-1].Time)) < time.Minute {
		earlier[n-1].Files += files
		earlier[n-1].Before = max(earlier[n-1].Before, recorded)
		return earlier
	}
	return append(earlier, catalog.Deleted{Time: now.UnixNano(), Files: files, Before: recorded})
}
