// Package delta sends a file to a receiver that holds a similar one, the basis.
//
// Both sides cut their file into chunks by content and build a tree over the
// chunks' hashes. The sender offers its tree from the top, one level per round
// trip, descending only into nodes that the receiver lacks. It then streams the
// file as references to the nodes that were held, and literal data.
//
// Hashes are 64 bits and not cryptographic, so the caller must verify the result.
// All that follows is part of the wire format.
//
// # Chunks
//
// The step S is the least power of two, from 2 KiB up, for which the sender's
// size is below S×2^17. What remains of a file is its last chunk once it is no
// longer than 3S/2+32 bytes. Otherwise a chunk that starts at p ends at the
// best-scoring offset q in the window p+S/2 ≤ q < p+3S/2, the last of equals:
//
//   - If 1 to S/8 of the window's bytes are 0x0A, only their offsets compete,
//     and the score is the XXH3-64 of the bytes from q-32 up to q+32.
//   - Otherwise all offsets compete, and the score is the sum, modulo 2^64, of
//     gear(byte at q-i)<<i for i from 0 to 63. gear(0) is 0; for any other byte
//     it is the XXH3-64 of that byte alone.
//
// A chunk's hash is the XXH3-64 of its bytes.
//
// # Tree
//
// The chunks are level 0. A level of more than 256 nodes is grouped into the
// next: the last 48 nodes or fewer are one group, and any other group ends with
// whichever of its 17th to 48th nodes has the greatest hash, the last of equals.
// A group's hash is the XXH3-64, with seed 1, of its nodes' hashes.
//
// # Frames
//
// Hashes are 8 bytes, little-endian, and other numbers are uvarints. Each of
// the sender's frames starts with a byte that gives its kind:
//
//	1 offer    hashes; more of this round follow
//	2 ask      hashes; the last of this round
//	3 copy     first, count: that run of the held nodes
//	4 literal  bytes of the file
//	5 zeros    count: that many zero bytes
//	6 end      nothing
//
// Only end may be empty or count zero. The receiver answers each ask with one
// frame that has a bit for each hash of the round, lowest bit first, set if it
// holds that node. Held nodes are numbered from 0 in the order of their offers,
// through all rounds. There are at most 4 rounds, all before the first output.
package delta
