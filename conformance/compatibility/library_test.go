package compatibility_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/ranef-project/ranef"

func goIn(t *testing.T, dir string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "go", args...)
	command.Dir, command.Env = dir, append(os.Environ(), "GOWORK=off")
	return output(t, command)
}

// quotedGo finds the Go files that a page quotes, and the examples that it links to.
var quotedGo = regexp.MustCompile(`<!-- from ([\w./]+\.go)|\]\(((?:extending|[\w./]*(?:examples|starter))/[\w./]+\.go)\)`)

func TestGoProgramsStillBuild(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		_, requirements, _ := strings.Cut(read(t, filepath.Join(checkout, "go.mod")), "\n")
		write(t, "go.mod", fmt.Sprintf("module example.com/reader\n%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", requirements, module, checkout))
		write(t, "go.sum", read(t, filepath.Join(checkout, "go.sum")))
		files := quotedGo.FindAllStringSubmatch(r.manual(t), -1)
		if len(files) < 5 {
			t.Fatalf("the manual names only the files %q", files)
		}
		for _, match := range files {
			file := match[1] + match[2]
			// As files of a package, and not of its test, they are built by go build.
			copied := strings.NewReplacer("../", "", "internal/", "", "_test.go", "_example.go").Replace(file)
			write(t, copied, read(t, r.path("docs", file)))
		}
		goIn(t, ".", "build", "./...")
	})
}

// packagesOf loads the packages of a source tree that another module may import.
func packagesOf(t *testing.T, tree string) map[string]*types.Package {
	exports := map[string]string{}
	for line := range strings.Lines(goIn(t, tree, "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", "./...")) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	packages := map[string]*types.Package{}
	for path, file := range exports {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal") || file == "" {
			continue
		}
		var err error
		if packages[path], err = from.Import(path); err != nil {
			t.Fatal(err)
		}
	}
	return packages
}

// api gathers declarations, each with its type: the names that a manual shows with their package,
// and then the fields and methods that it shows of every type that those lead to.
type api struct {
	shown, found names
	seen         map[*types.TypeName]bool
}

func apiOf(packages map[string]*types.Package, shown names) names {
	a := api{shown: shown, found: names{}, seen: map[*types.TypeName]bool{}}
	for path, p := range packages {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() && shown[p.Name()+"."+name] {
				a.add(path+"."+name, object.Type())
			}
		}
	}
	return a.found
}

func (a api) add(name string, t types.Type) {
	a.found[name+" "+a.word(t)] = true
	// A call that passes no options still compiles.
	if s, ok := t.(*types.Signature); ok && s.Variadic() {
		a.found[name+" "+a.signature(s, s.Params().Len()-1)] = true
	}
}

// word spells a type without the names of parameters, and follows the types that it holds.
func (a api) word(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Signature:
		return a.signature(t, t.Params().Len())
	case *types.Pointer:
		return "*" + a.word(t.Elem())
	case *types.Slice:
		return "[]" + a.word(t.Elem())
	case *types.Map:
		return "map[" + a.word(t.Key()) + "]" + a.word(t.Elem())
	case *types.Named:
		a.addMembers(t.Origin())
	}
	return t.String()
}

func (a api) signature(s *types.Signature, parameters int) string {
	var in, out []string
	for i := range parameters {
		in = append(in, a.word(s.Params().At(i).Type()))
	}
	for result := range s.Results().Variables() {
		out = append(out, a.word(result.Type()))
	}
	return fmt.Sprint("func", in, out)
}

func (a api) addMembers(t *types.Named) {
	owner := t.Obj()
	if a.seen[owner] || owner.Pkg() == nil || !strings.HasPrefix(owner.Pkg().Path(), module) {
		return
	}
	a.seen[owner] = true
	prefix := owner.Pkg().Path() + "." + owner.Name()
	// Users implement interfaces, so those may lose no method, and gain only one that their Base type supplies.
	if methods, ok := t.Underlying().(*types.Interface); ok {
		var required []string
		for method := range methods.Methods() {
			declared := method.Name() + " " + a.word(method.Type())
			a.found[prefix+"."+declared] = true
			if !isSupplied(owner, method) {
				required = append(required, declared)
			}
		}
		a.found[fmt.Sprint(prefix, " interface", required)] = true
		return
	}
	for name := range a.shown {
		if member, _, _ := types.LookupFieldOrMethod(t, true, nil, name); member != nil && member.Exported() {
			a.add(prefix+"."+name, member.Type())
		}
	}
}

// isSupplied says whether a type such as BaseLaw gives an interface's method its default.
func isSupplied(owner *types.TypeName, method *types.Func) bool {
	base := owner.Pkg().Scope().Lookup("Base" + owner.Name())
	return base != nil && types.NewMethodSet(base.Type()).Lookup(nil, method.Name()) != nil
}

func TestGoNamesRemain(t *testing.T) {
	needReleases(t)
	current := packagesOf(t, checkout)
	eachRelease(t, func(t *testing.T, r release) {
		shown := r.shown(t)
		was := apiOf(packagesOf(t, r.tree), shown)
		was.checkKept(t, apiOf(current, shown), 150)

		// The comparison must notice a name that has gone.
		delete(shown, "SaveFigures")
		if len(was.lackedBy(apiOf(current, shown))) == 0 {
			t.Error("the loss of a method would pass")
		}
	})
}
