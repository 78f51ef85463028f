package hazard

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path"

	"episync/test/internal/rig"
)

// churn makes changes of every kind under top. Its names are few, so they are often reused.
func churn(r *rig.Replica, random *rand.Rand, top string) {
	pick := func() string {
		name := fmt.Sprintf("%s/d%d", top, random.IntN(3))
		for depth := 0; depth < 2 && random.IntN(8>>(2*depth)) > 0; depth++ {
			name += fmt.Sprint("/n", random.IntN(6))
		}
		return name
	}
	// Some rounds are small, since few files are flushed in another way than many.
	for range []int{1, 3, 30, 30}[random.IntN(4)] {
		name := pick()
		info, err := os.Lstat(r.Path(name))
		isFile := err == nil && info.Mode().IsRegular()
		switch choice := random.IntN(20); {
		case choice < 2:
			os.RemoveAll(r.Path(name))
		case choice < 5:
			os.Rename(r.Path(name), r.Path(pick()))
		case choice < 8 && isFile:
			chmod(r, name, info.Mode()^0o111)
		case choice < 8 && err == nil && info.IsDir():
			chmod(r, name, info.Mode()^0o005)
		case choice < 9:
			makeRoom(r, name)
			symlink(r, name, fmt.Sprint("nowhere", random.Uint32()))
		case choice < 12 && isFile:
			r.Write(name, r.Read(name)+noise(random.Uint64(), 100))
		default:
			size := random.IntN(6000)
			if random.IntN(40) == 0 {
				size = 1<<20 + random.IntN(1<<20)
			}
			makeRoom(r, name)
			r.Write(name, noise(random.Uint64(), size))
		}
	}
}

// makeRoom frees a name, and makes what is above it directories.
func makeRoom(r *rig.Replica, name string) {
	if dir := path.Dir(name); dir != "." {
		if info, err := os.Lstat(r.Path(dir)); err != nil || !info.IsDir() {
			makeRoom(r, dir)
			rig.Check(r.T, os.Mkdir(r.Path(dir), 0o755))
		}
	}
	r.Remove(name)
}
