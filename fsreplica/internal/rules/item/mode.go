package item

// MeetModes returns the mode for an entry that two people have given the modes a and b, with no order
// between them. It lets nobody read, write or enter who could not under both. A file that either made
// executable stays so for those who can read it, which gives them nothing new.
func MeetModes(kind Kind, a, b uint16) uint16 {
	both := a & b
	if kind != File {
		return both
	}
	return both | (a|b)&(both&0o444>>2)
}

// metMode returns the mode that v has on disk, beside the other live versions.
func (it Item) metMode(v Version) uint16 {
	mode := v.Mode
	for _, other := range it.Versions {
		switch {
		case other.Content == v.Content:
			mode = MeetModes(v.Kind, mode, other.Mode)
		case other.Kind == v.Kind || other.Kind.IsDir() && v.Kind.IsDir():
			mode &= MeetModes(v.Kind, mode, other.Mode)
		}
	}
	return mode
}
