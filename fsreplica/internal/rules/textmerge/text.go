package textmerge

import "bytes"

// text is a file split into lines that keep their endings.
type text struct {
	data   []byte
	starts []int   // of each line, and then the end of the last
	ids    []int32 // equal for equal lines
}

// bytes returns the lines from lo up to hi.
func (t text) bytes(lo, hi int) []byte { return t.data[t.starts[lo]:t.starts[hi]] }

// lineIDs numbers the distinct lines of the texts that are to be compared.
type lineIDs map[string]int32

func (ids lineIDs) split(data []byte) text {
	most := bytes.Count(data, []byte{'\n'}) + 1
	t := text{data: data, starts: make([]int, 1, most+1), ids: make([]int32, 0, most)}
	for line := range bytes.Lines(data) {
		id, ok := ids[string(line)]
		if !ok {
			id = int32(len(ids))
			ids[string(line)] = id
		}
		t.starts = append(t.starts, t.starts[len(t.ids)]+len(line))
		t.ids = append(t.ids, id)
	}
	return t
}
