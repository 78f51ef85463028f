package ignore

// litter names what programs and systems leave in a folder for their own use on one machine. Each name
// must be one that nobody gives to a file of their own.
var litter = New([]string{
	".~lock.*#", "~$*.doc", "~$*.doc[xm]", "~$*.xls[xmb]", "~$*.ppt[xm]", // office programs' locks
	".*.sw[nop]", ".*.kate-swp", ".#*", // editors' swap files and locks
	"lost+found/", ".Trash-[0-9]*/", ".Trashes/", "$RECYCLE.BIN/", "System Volume Information/",
	".fseventsd/", ".Spotlight-V100/", ".TemporaryItems/",
})

// Litter returns the rules that leave litter out.
func Litter() *Rules { return litter }

// IsLitterFile reports whether a file with this name is litter, or a file manager's notes on its directory.
func IsLitterFile(name string) bool {
	return name == ".DS_Store" || name == "Thumbs.db" || name == "desktop.ini" ||
		name != "" && (name[0] == '.' || name[0] == '~') && litter.Match(name, false)
}
