package tombstone

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var (
	policy  = Policy{Active: time.Hour, Dormant: 10 * time.Hour, RetentionSites: 2}
	deleted = time.Unix(1_700_000_000, 0)
	sample  = Certificate{Deleted: deleted.UnixNano(), Activated: deleted.UnixNano(), Sites: []Site{"site"}}
)

func TestThresholds(t *testing.T) {
	for _, c := range []struct {
		age         time.Duration
		site, other State
	}{
		{-1000 * time.Hour, Active, Active},
		{0, Active, Active},
		{time.Hour, Active, Active},
		{time.Hour + 1, Dormant, Expired},
		{11 * time.Hour, Dormant, Expired},
		{11*time.Hour + 1, Expired, Expired},
	} {
		now := deleted.Add(c.age)
		if site, other := policy.State(sample, "site", now), policy.State(sample, "other", now); site != c.site || other != c.other {
			t.Errorf("at age %v: %d on a site and %d elsewhere, want %d and %d", c.age, site, other, c.site, c.other)
		}
	}
}

func TestLongestThresholdDoesNotOverflow(t *testing.T) {
	forever := Policy{Active: time.Hour, Dormant: math.MaxInt64}
	if got := forever.State(sample, "site", deleted.AddDate(100, 0, 0)); got != Dormant {
		t.Errorf("state %d, want dormant", got)
	}
}

func TestAwakenMovesOnlyTheActivation(t *testing.T) {
	if got := policy.Awaken(sample, deleted.Add(time.Hour)); got.Activated != sample.Activated {
		t.Errorf("an active certificate became %+v", got)
	}
	now := deleted.Add(5 * time.Hour)
	got := policy.Awaken(sample, now)
	if got.Activated != now.UnixNano() || got.Deleted != sample.Deleted || !slices.Equal(got.Sites, sample.Sites) {
		t.Errorf("a dormant certificate became %+v", got)
	}
	if policy.State(got, "other", now.Add(time.Hour)) != Active {
		t.Error("it is not active for a whole first threshold")
	}
}

func TestIssueDrawsEverySetOfSites(t *testing.T) {
	members, random := []Site{"d", "a", "c", "b"}, rand.New(rand.NewPCG(1, 1))
	drawn := map[[2]Site]int{}
	for range 600 {
		c := policy.Issue(deleted, members, random)
		if len(c.Sites) != 2 || c.Sites[0] >= c.Sites[1] || c.Deleted != sample.Deleted || c.Activated != sample.Deleted {
			t.Fatalf("issued %+v", c)
		}
		drawn[[2]Site(c.Sites)]++
	}
	for sites, times := range drawn {
		if len(drawn) != 6 || times < 60 {
			t.Errorf("%v was drawn %d times in 600, among %d sets", sites, times, len(drawn))
		}
	}
	if !slices.Equal(members, []Site{"d", "a", "c", "b"}) {
		t.Errorf("the members became %v", members)
	}
	if got := policy.Issue(deleted, members[:1], random).Sites; !slices.Equal(got, members[:1]) {
		t.Errorf("a lone member gives the sites %v", got)
	}
}
