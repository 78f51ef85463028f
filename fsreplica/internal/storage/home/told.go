package home

import (
	"slices"

	"github.com/zeebo/xxh3"
)

// Topic is a list of things that a person is told once each.
type Topic string

// Told remembers what has been reported.
type Told struct{ file *File[map[Topic][]uint64] }

// Told opens the record of reports.
func (h Home) Told() Told { return Told{NewFile[map[Topic][]uint64](h, "told", false)} }

// Tell takes all that is true of a topic now, and says which of it is news. If it cannot be
// remembered it is news again next time.
func (t Told) Tell(topic Topic, facts []string) (news []bool) {
	_ = t.file.Change(func(all *map[Topic][]uint64) {
		var digests []uint64
		for _, fact := range facts {
			digest := xxh3.HashString(fact)
			_, told := slices.BinarySearch((*all)[topic], digest)
			digests, news = append(digests, digest), append(news, !told)
		}
		if slices.Sort(digests); digests == nil {
			delete(*all, topic)
		} else {
			*all = with(*all, topic, digests)
		}
	})
	return news
}

// Became is Tell for a topic that is simply so or not. It reports whether it is so now, and was not before.
func (t Told) Became(topic Topic, so bool) bool {
	var facts []string
	if so {
		facts = []string{"held"} // any word would do, but this one is stored
	}
	return slices.Contains(t.Tell(topic, facts), true)
}
