package released

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

var publicPackages = []string{"episync/cmd", "episync/fsreplica", "episync/tombstone", "episync/vv", "episync/wire"}

func TestExportedNamesRemain(t *testing.T) {
	begin(t)
	u := &user{imports: map[string]bool{}}
	for _, pkg := range loadReleased(t) {
		u.usePackage(pkg)
	}
	path := filepath.Join(t.TempDir(), "user.go")
	rig.Check(t, os.WriteFile(path, []byte(u.source()), 0o644))
	if _, err := goReleased("build", path); err != nil {
		t.Fatalf("the program is wrong for the release itself: %v", u.explain(err))
	}
	if _, err := goToday("build", "-gcflags=-e", path); err != nil {
		t.Fatalf("a program that was written for the release no longer compiles: %v", u.explain(err))
	}
	t.Logf("%d uses", len(u.lines))
}

// loadReleased reads the released packages' types from what the compiler exports.
func loadReleased(t *testing.T) (packages []*types.Package) {
	listed, err := goReleased("list", append([]string{"-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, publicPackages...)...)
	rig.Check(t, err)
	exports := map[string]string{}
	for line := range strings.Lines(string(listed)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range publicPackages {
		pkg, err := from.Import(path)
		rig.Check(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// user writes a Go package that uses every exported name, with the type that it was released with.
type user struct {
	imports map[string]bool
	lines   []string
}

func (u *user) addf(format string, args ...any) {
	u.lines = append(u.lines, fmt.Sprintf(format, args...))
}

// source has one line of heading, and then one line for each use.
func (u *user) source() string {
	heading := "package user"
	for _, path := range slices.Sorted(maps.Keys(u.imports)) {
		heading += fmt.Sprintf("; import %q", path)
	}
	return heading + "\n" + strings.Join(u.lines, "\n") + "\n"
}

// explain adds to the compiler's errors the lines that they are about.
func (u *user) explain(err error) string {
	text := err.Error()
	for i, line := range u.lines {
		if strings.Contains(err.Error(), fmt.Sprintf("user.go:%d:", i+2)) {
			text += fmt.Sprintf("\n%d: %s", i+2, line)
		}
	}
	return text
}

func isInternal(pkg *types.Package) bool {
	return pkg != nil && strings.Contains(pkg.Path(), "/internal/")
}

// qualify relies on fsreplica giving each alias the name of the internal type.
func (u *user) qualify(pkg *types.Package) string {
	if isInternal(pkg) {
		return "fsreplica"
	}
	u.imports[pkg.Path()] = true
	return pkg.Name()
}

func (u *user) spell(t types.Type) string { return types.TypeString(t, u.qualify) }

// nameless reports whether t is an internal type for which pkg has no alias.
func nameless(pkg *types.Package, t types.Type) bool {
	named, ok := t.(*types.Named)
	return ok && isInternal(named.Obj().Pkg()) && pkg.Scope().Lookup(named.Obj().Name()) == nil
}

func (u *user) usePackage(pkg *types.Package) {
	for _, short := range pkg.Scope().Names() {
		object, name := pkg.Scope().Lookup(short), u.qualify(pkg)+"."+short
		if !object.Exported() {
			continue
		}
		switch t := object.Type(); object.(type) {
		case *types.Const:
			u.addf("const _ = %s", name)
			if basic, ok := t.(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
				u.addf("const _ float64 = %s", name) // all are numbers, and only an untyped one converts
			} else if !nameless(pkg, t) {
				u.addf("func _() { v := %s; var _ *%s = &v }", name, u.spell(t))
			}
		case *types.Var:
			u.addf("var _ *%s = &%s", u.spell(t), name)
		case *types.Func:
			u.addf("var _ %s = %s", u.spell(t), name)
		case *types.TypeName:
			u.useType(pkg, name, types.Unalias(t))
		}
	}
}

func (u *user) useType(pkg *types.Package, name string, t types.Type) {
	switch under := t.Underlying().(type) {
	case *types.Struct:
		for field := range under.Fields() {
			if field.Exported() {
				u.useField(pkg, name, field)
			}
		}
	case *types.Interface:
		// A method that is added breaks whoever implements the interface.
		if !slices.ContainsFunc(slices.Collect(under.Methods()), func(m *types.Func) bool { return !m.Exported() }) {
			u.addf("var _ %s = (%s)(nil)", name, u.spell(under))
		}
	default:
		u.addf("var _ = (*%s)(new(%s))", u.spell(under), name)
	}
	u.addf("var _ %s", name)
	if types.Comparable(t) {
		u.addf("var _ map[%s]bool", name)
	}
	for receiver, methods := range map[string]*types.MethodSet{name: types.NewMethodSet(t), "*" + name: types.NewMethodSet(types.NewPointer(t))} {
		for method := range methods.Methods() {
			if method.Obj().Exported() {
				u.addf("var _ interface{ %s%s } = *new(%s)", method.Obj().Name(), strings.TrimPrefix(u.spell(method.Type()), "func"), receiver)
			}
		}
	}
}

func (u *user) useField(pkg *types.Package, owner string, field *types.Var) {
	u.addf("var _ = %s{%s: new(%[1]s).%[2]s}", owner, field.Name())
	if field.Embedded() {
		if inner, ok := field.Type().Underlying().(*types.Struct); ok {
			for promoted := range inner.Fields() {
				if promoted.Exported() {
					u.addf("var _ = new(%s).%s", owner, promoted.Name())
				}
			}
		}
	}
	if !nameless(pkg, field.Type()) {
		u.addf("var _ *%s = &new(%s).%s", u.spell(field.Type()), owner, field.Name())
		return
	}
	// All that a program can do with such a field is to use it with the constants of its type.
	for _, short := range pkg.Scope().Names() {
		if constant, ok := pkg.Scope().Lookup(short).(*types.Const); ok && types.Identical(constant.Type(), field.Type()) {
			u.addf("var _ = new(%s).%s == %s.%s", owner, field.Name(), u.qualify(pkg), short)
		}
	}
}
