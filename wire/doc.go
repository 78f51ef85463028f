// Package wire is how replicas know and talk to one another.
//
// A replica is known by its [Key], and a [Chain] of admissions proves that the
// key belongs to a folder. An [Invitation] brings a newcomer to a member.
//
// A [Network] makes connections on which both keys are proved; whether a key is
// welcome is for the caller to decide. A [Writer] and a [Reader] carry messages
// and file contents over a connection's streams, as frames gathered into blocks:
//
//	block = kind (1 byte: 0 raw, 1 zstd), length (3 bytes, big-endian), payload
//	frame = length (uvarint), bytes
//
// A raw payload is one or more whole frames. A zstd payload decompresses to the
// same, and states that size in its header.
package wire
