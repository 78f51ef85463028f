package api

import (
	"time"

	"episync/vv"
	"episync/wire"
)

// Info names a replica.
type Info struct {
	Dir    string
	Name   string
	ID     wire.Key
	Folder wire.Key
	Listen string
}

// Invitation is a code that admits one newcomer.
type Invitation struct {
	Code     string
	Expires  time.Time
	Newcomer string // who used it, if that was waited for
}

// JoinResult is a new member and its first sync.
type JoinResult struct {
	Info
	Sync SyncResult
	// Retired lists files that were here but that the group had deleted. They are in history.
	Retired []string
}

// Pending is a path left behind.
type Pending struct {
	Path   string
	Reason string
	New    bool // no sync has reported it before
}

// SyncResult is the outcome of a sync. It is filled in as far as the sync came, on failure too.
type SyncResult struct {
	Peers        []PeerSync
	Conflicts    int
	NewConflicts []Conflict // not reported by any sync before
	Pending      []Pending
	HeldDeletes  int
	NewlyHeld    bool
	Planned      []Change // for a dry run
}

// PeerSync is the outcome with one peer.
type PeerSync struct {
	Name           string
	Reached        bool
	Asleep         bool // it did not answer, which needs nobody
	Error, Hint    string
	FullComparison bool
	ItemsReceived  int
	ItemsSent      int
	FilesReceived  int
	FilesSent      int
	BytesReceived  int64
	BytesSent      int64
	Pending        []Pending // the first of the paths that the peer left behind
	PendingCount   int
	HeldDeletes    int
}

// Change is what a sync would do to one path.
type Change struct {
	Path     string
	Peer     string
	Incoming bool
	Action   string // add, update, delete or conflict; outgoing ones are update or delete
	Size     int64
}

// Fetched is the outcome for one path given to fetch.
type Fetched struct {
	Path    string
	From    string
	Files   int // written here; zero with no Pending means that it was current
	Bytes   int64
	Pending []Pending
}

// Status is the state of a replica.
type Status struct {
	Info
	Origin      vv.Origin // zero until there is an update to number
	Serving     bool
	OnDemand    bool
	DBVV        vv.Vector
	Files       int64
	Bytes       int64
	Conflicts   int
	Auxiliary   []string
	HeldDeletes int
	Pending     []Pending
	Active      int // tombstones
	Dormant     int
	Peers       []Peer
}

// Peer is another member.
type Peer struct {
	Name        string
	ID          wire.Key
	Addresses   []string // HOST:PORT, or a local path
	LastContact time.Time
	Behind      uint64
	OnDemand    bool
}

// Copies says who is known to store all that is here.
type Copies struct {
	Wanted  int
	Holders []string
	Lagging []string
}

// Conflict is a path with concurrent versions. The one that keeps the name comes first.
type Conflict struct {
	Path       string
	Kind       string // edit-edit, edit-delete or type
	Versions   []Version
	Repository string // the git repository whose .git holds Path, if any; "." is the folder
	Diff       string // if asked for
}

// Version is one side of a conflict.
type Version struct {
	ID      string
	Peer    string
	Time    time.Time
	Type    string // file, directory, symlink or deletion
	Size    int64
	Deleted bool
	At      string // where it is on disk; empty if nowhere
}

// MergeInputs are the contents that a merge program needs.
type MergeInputs struct {
	Base, Ours, Theirs []byte // Base is empty if none is known
	IDs                []string
}

// Tombstone is a death certificate.
type Tombstone struct {
	Path           string
	State          string // active or dormant
	DeletedAt      time.Time
	ActivatedAt    time.Time
	RetentionSites []string
}

// Past is a content that history holds.
type Past struct {
	ID      string
	Path    string
	Time    time.Time // when it was displaced
	ModTime time.Time
	Size    int64
	Reason  string // replaced, deleted or damaged
}

// Restored is the outcome of a restore.
type Restored struct {
	Paths   []string
	Pending []Pending
}

// Verified is the outcome of a verify.
type Verified struct {
	Files    int64
	Bytes    int64
	Damaged  []Pending // still wrong
	Repaired []string
}

// Entry is a path of the folder, stored here or not.
type Entry struct {
	Path    string
	Type    string // file, directory or symlink
	Size    int64
	ModTime time.Time
	State   string // stored, remote, pending, conflict, auxiliary, ignored or held
}

// Evicted is the outcome of an evict.
type Evicted struct {
	Paths []string
	Bytes int64
	Kept  []Pending
}

// Snapshot is the regular catalog, as the protocol sees it.
type Snapshot struct {
	DBVV      vv.Vector
	Forgotten vv.Vector
	Versions  []Live
}

// Live is a live version.
type Live struct {
	Path string
	Dot  vv.Dot
	Type string   // file, directory, symlink or deletion
	Hash [32]byte // BLAKE3 of the bytes or the link's target; a deletion names what it removed
}
