package wire

import "episync/vv"

const (
	// Version is the protocol that this package describes. Two replicas use the newest that both speak.
	Version = 2
	// OldestVersion is the oldest that is still spoken. What it lacks is marked "since version 2".
	OldestVersion = 1
	// UnitsVersion is the first that knows units. A replica that has had one speaks no older one.
	UnitsVersion = 2
)

// A connection starts with a Hello from the dialler and a Welcome in return, on the first stream.
// After that either side opens one stream per Request.

// Card is what a member says of itself.
type Card struct {
	Folder Key    `cbor:"1,keyasint"`
	Chain  Chain  `cbor:"2,keyasint,omitempty"`
	Name   string `cbor:"3,keyasint,omitempty"`
	// Instance tells apart replicas that share a key, because one was copied from the other.
	Instance Instance `cbor:"4,keyasint"`
	// Port is where the member is serving, if it is.
	Port uint16 `cbor:"5,keyasint,omitempty"`
	// Closed, on the card that a newcomer is granted, has the bits of a mode that the inviter's top keeps
	// from other users. Since version 2.
	Closed uint16 `cbor:"6,keyasint,omitempty"`
}

// Instance names a replica's directory in one place. The younger of two has the higher Born.
type Instance struct {
	_    struct{} `cbor:",toarray"`
	Born int64
	ID   uint64
}

// Hello opens a connection. A newcomer sends a Secret, and only a name on its card.
type Hello struct {
	Oldest uint    `cbor:"1,keyasint"` // the versions that the dialler speaks
	Newest uint    `cbor:"2,keyasint"`
	Card   Card    `cbor:"3,keyasint"`
	Secret *Secret `cbor:"4,keyasint,omitempty"`
	// Peek asks only for the Title, and leaves the Secret unspent. Since version 2, which Oldest must be.
	Peek bool `cbor:"5,keyasint,omitempty"`
}

// Refusal is why a Hello was turned down.
type Refusal uint8

const (
	Accepted      Refusal = iota
	NotAMember            // a stranger, or a member of another folder
	WasRemoved            // the dialler, or whoever admitted it
	BadInvitation         // unknown, expired or used
	NoCommonVersion
	SharedKey // the dialler has the answerer's key
	Failure   // the answerer could not do its part
)

// Welcome answers a Hello. A stranger is given nothing but the Refusal and the Version.
type Welcome struct {
	Version uint    `cbor:"1,keyasint"`
	Refusal Refusal `cbor:"2,keyasint,omitempty"`
	Card    *Card   `cbor:"3,keyasint,omitempty"`
	// Granted is a newcomer's own card.
	Granted *Card `cbor:"4,keyasint,omitempty"`
	// Title is the name of the folder's directory on the inviter. Since version 2.
	Title string `cbor:"5,keyasint,omitempty"`
}

// Op is the kind of a Request.
type Op uint8

const (
	// OpRefresh asks the peer to scan. The answer is an Ack.
	OpRefresh Op = iota + 1
	// OpPull is answered by an Offer.
	OpPull
	// OpPush asks the peer to pull and install. The answer is an Ack.
	OpPush
	// OpFetch is answered by an Offer of just the Paths, freshly scanned.
	OpFetch
	// OpContents is answered, for each of the Wants in turn, by that content's segments.
	OpContents
	// OpDelta is answered by a Segment, Missing or End, and after End by the one Want's delta.
	OpDelta
	// OpProve is answered by a Proof for the Wants.
	OpProve
	// OpTable is answered by a Table; if that has Beats, the asker sends one, which an Ack answers.
	OpTable
	// OpPreview asks what a push would do. It is answered by Previews, the last of which has no
	// Changes. Since version 2.
	OpPreview
	// OpManifest is answered by a Segment for the unit that the one Want names: Missing, or End with
	// the size of its manifest as a uvarint, its hash, and then its delta. Since version 2.
	OpManifest
	// OpHistory asks what the peer can give back at and under the Paths. It is answered by Histories, the
	// last of which has no Entries. Since version 2.
	OpHistory
)

// Request starts a stream.
type Request struct {
	Op    Op       `cbor:"1,keyasint"`
	State *State   `cbor:"2,keyasint,omitempty"`
	Paths []string `cbor:"3,keyasint,omitempty"`
	Wants []Want   `cbor:"4,keyasint,omitempty"`
	Beats []Beat   `cbor:"5,keyasint,omitempty"`
	// Thorough asks a pushed peer to try every pending path, and to answer only when it has. Without
	// it the answer comes once the pull is merged.
	Thorough bool `cbor:"6,keyasint,omitempty"`
	// Challenge makes a proof impossible without the bytes.
	Challenge []byte `cbor:"7,keyasint,omitempty"`
	// Names asks a pushed peer to list in its Ack what it did. Since version 2.
	Names bool `cbor:"8,keyasint,omitempty"`
	// Left is what the asker of contents still lacks, these included. Since version 2.
	Left *Left `cbor:"9,keyasint,omitempty"`
}

// Left is an amount of work.
type Left struct {
	_            struct{} `cbor:",toarray"`
	Files, Bytes int64
}

// State is one side of the check.
type State struct {
	DBVV vv.Vector `cbor:"1,keyasint,omitempty"`
	// Ahead holds the entries of IVVs that the DBVV does not cover.
	Ahead     vv.Vector `cbor:"2,keyasint,omitempty"`
	Origin    vv.Origin `cbor:"3,keyasint,omitempty"`
	Published uint64    `cbor:"4,keyasint,omitempty"`
	Checksum  [16]byte  `cbor:"5,keyasint"`
	// Wanting is set while any path is pending, and until the first pull.
	Wanting bool `cbor:"6,keyasint,omitempty"`
	// Forgotten is sent only with every item.
	Forgotten vv.Vector `cbor:"7,keyasint,omitempty"`
}

// Verdict is the outcome of the check.
type Verdict uint8

const (
	InStep         Verdict = iota + 1 // no items follow
	Tail                              // the items that the puller lacks follow
	FullComparison                    // every item follows
	Repair                            // every item follows, as the checksums differ
	RolledBack                        // no items follow: the source knows more of the puller than it published
)

// Trouble is a failure on the other side.
type Trouble struct {
	Message string `cbor:"1,keyasint"`
	Hint    string `cbor:"2,keyasint,omitempty"`
}

// Offer answers a pull or a fetch. Items follow it one to a frame, and then an empty frame.
type Offer struct {
	Trouble *Trouble `cbor:"1,keyasint,omitempty"`
	State   State    `cbor:"2,keyasint"`
	Verdict Verdict  `cbor:"3,keyasint"`
}

// Pending is a path left behind.
type Pending struct {
	Path   string `cbor:"1,keyasint"`
	Reason string `cbor:"2,keyasint"`
	Code   string `cbor:"3,keyasint,omitempty"` // since version 2
}

// Ack says that the work is done and durable.
type Ack struct {
	Trouble      *Trouble  `cbor:"1,keyasint,omitempty"`
	State        State     `cbor:"2,keyasint"`
	Items        int       `cbor:"3,keyasint,omitempty"`
	Files        int       `cbor:"4,keyasint,omitempty"`
	Full         bool      `cbor:"5,keyasint,omitempty"`
	Pending      []Pending `cbor:"6,keyasint,omitempty"` // the first few
	PendingCount int       `cbor:"7,keyasint,omitempty"`
	Held         int       `cbor:"8,keyasint,omitempty"`
	Knew         bool      `cbor:"9,keyasint,omitempty"`  // a push brought no news
	Tally        *Tally    `cbor:"10,keyasint,omitempty"` // of a thorough push; since version 2
	Done         []Done    `cbor:"11,keyasint,omitempty"` // as many as fit, if Names asked for them
}

// Tally counts what was done to files, links and units.
type Tally struct {
	_                              struct{} `cbor:",toarray"`
	Added, Changed, Moved, Deleted int
}

// Done is what a push did to one path.
type Done struct {
	_    struct{} `cbor:",toarray"`
	Path string
	What string // added, changed, moved or deleted
	From string // if it was moved
}

// History is a part of what a peer can give back.
type History struct {
	Trouble *Trouble `cbor:"1,keyasint,omitempty"`
	Entries []Past   `cbor:"2,keyasint,omitempty"`
}

// Past is an earlier content of a path.
type Past struct {
	_       struct{} `cbor:",toarray"`
	Path    string
	Kind    uint8 // as in an item
	Hash    [32]byte
	Size    int64
	MTime   int64
	Mode    uint16
	Target  string
	Time    int64  // when it was displaced
	By      string // whose update did that
	Deleted bool   // and not replaced
	Live    bool   // it has not been displaced there
}

// Preview is a part of what a push would do to the peer's disk.
type Preview struct {
	Trouble *Trouble `cbor:"1,keyasint,omitempty"`
	Changes []Change `cbor:"2,keyasint,omitempty"`
}

// Change is what would be done to one path.
type Change struct {
	Path   string `cbor:"1,keyasint"`
	Effect string `cbor:"2,keyasint"` // add, update, delete or conflict
	Size   int64  `cbor:"3,keyasint,omitempty"`
	// Tallied is the count of a Tally that it adds to, in the words of Done. It is empty for none.
	Tallied string `cbor:"4,keyasint,omitempty"`
}

// Want asks for a content by its hash. Path is where the asker's catalog has it.
type Want struct {
	_      struct{} `cbor:",toarray"`
	Path   string
	Hash   [32]byte
	Size   int64
	Offset int64 // the asker has the bytes before it
}

// AnySize is the Size of a Want whose asker knows only the hash.
const AnySize = -1

// Segment is the first byte of a frame of content.
type Segment byte

const (
	Data    Segment = iota + 1 // the next bytes follow
	Hole                       // a count of zero bytes follows, as a uvarint
	End                        // the last bytes, if any, follow
	Missing                    // the content is not, or no longer, to be had here
)

// Proof has, for each Want, the BLAKE3 hash of the challenge and the content, or nothing if the
// content is not safely stored.
type Proof struct {
	Hashes [][]byte `cbor:"1,keyasint"`
}

// Beat names an edition of one member's row in the time table.
type Beat struct {
	_        struct{} `cbor:",toarray"`
	Member   Key
	Count    uint64
	Instance Instance
}

// Row is what one member was last heard to have.
type Row struct {
	Beat     Beat      `cbor:"1,keyasint"`
	Seen     vv.Vector `cbor:"2,keyasint,omitempty"`
	Stored   vv.Vector `cbor:"3,keyasint,omitempty"`
	OnDemand bool      `cbor:"4,keyasint,omitempty"`
	// Rivals are the last other instances that this one heard of writing under their key.
	Rivals []Instance `cbor:"5,keyasint,omitempty"`
}

// Table carries the rows that the other side lacks, and asks for those that it has newer.
type Table struct {
	Rows  []Row  `cbor:"1,keyasint,omitempty"`
	Beats []Beat `cbor:"2,keyasint,omitempty"`
}

func (*Hello) message()   {}
func (*Welcome) message() {}
func (*Request) message() {}
func (*Offer) message()   {}
func (*Ack) message()     {}
func (*Proof) message()   {}
func (*Table) message()   {}
func (*Preview) message() {}
func (*History) message() {}
