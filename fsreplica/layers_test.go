package fsreplica_test

import (
	"cmp"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

// layers are the directories of internal, from the bottom up.
var layers = []string{"base", "rules", "storage", "folder", "local", "peers", "run"}

// forbidden has, for a layer, the imports that it may not have beside those of the layers above.
var forbidden = map[string][]string{
	"rules": {"os", "io/fs", "math/rand", "crypto/rand", "go.etcd.io/bbolt"},
	"peers": {"/internal/folder/tree", "/internal/folder/scan", "/internal/storage/history"},
	"run":   {"/internal/folder/tree", "/internal/folder/scan", "/internal/folder/install", "/internal/storage/history", "/internal/storage/catalog"},
}

func TestImportsGoOneWay(t *testing.T) {
	files := 0
	err := fs.WalkDir(os.DirFS("internal"), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		files++
		layer, _, _ := strings.Cut(path, "/")
		height := slices.Index(layers, layer)
		if height < 0 {
			t.Fatalf("%s is in no layer", path)
		}
		source, err := parser.ParseFile(token.NewFileSet(), "internal/"+path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range source.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			_, inner, _ := strings.Cut(imported, "/fsreplica")
			other, _, _ := strings.Cut(strings.TrimPrefix(inner, "/internal/"), "/")
			if slices.Index(layers, other) > height || slices.Contains(forbidden[layer], cmp.Or(inner, imported)) {
				t.Errorf("%s imports %s", path, imported)
			}
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}
