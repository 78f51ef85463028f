package rig

// Pending is a path that was left behind.
type Pending struct{ Path, Reason string }

// Status is the output of status --json.
type Status struct {
	Name, ID, Origin            string
	Serving                     bool
	DBVV                        map[string]uint64
	Files, Conflicts, Auxiliary int
	HeldDeletes                 int `json:"held_deletes"`
	Pending                     []Pending
	Tombstones                  struct{ Active, Dormant int }
}

// PeerSync is what a sync did with one peer.
type PeerSync struct {
	Name, Error    string
	Reached        bool
	FullComparison bool  `json:"full_comparison"`
	ItemsReceived  int   `json:"items_received"`
	ItemsSent      int   `json:"items_sent"`
	FilesReceived  int   `json:"files_received"`
	FilesSent      int   `json:"files_sent"`
	BytesReceived  int64 `json:"bytes_received"`
	BytesSent      int64 `json:"bytes_sent"`
}

// Sync is the output of sync --json.
type Sync struct {
	Peers     []PeerSync
	Conflicts int
	Pending   []Pending
}

// Status runs status, which must succeed.
func (r *Replica) Status() Status {
	r.T.Helper()
	return JSON[Status](r, 0, "status")
}

// Sync runs sync, which must succeed.
func (r *Replica) Sync(args ...string) Sync {
	r.T.Helper()
	return JSON[Sync](r, 0, append([]string{"sync"}, args...)...)
}
