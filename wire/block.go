package wire

import "encoding/binary"

// MaxFrameBytes is the size of the largest frame.
const MaxFrameBytes = 4 << 20

const (
	headerBytes = 4
	// maxPrefixBytes is the size of MaxFrameBytes as a uvarint.
	maxPrefixBytes = 4
	// blockBytes holds two 128 KiB frames and a few small ones.
	blockBytes = 260 << 10
)

type blockKind byte

const (
	rawBlock  blockKind = 0
	zstdBlock blockKind = 1
)

// putHeader describes, in the first bytes of block, the payload that follows.
func putHeader(block []byte, kind blockKind) {
	binary.BigEndian.PutUint32(block, uint32(kind)<<24|uint32(len(block)-headerBytes))
}

func parseHeader(header []byte) (kind blockKind, size int) {
	return blockKind(header[0]), int(binary.BigEndian.Uint32(header) & (1<<24 - 1))
}
