package plugins_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers/objectives"
	"github.com/ranef-project/ranef/plugins"
)

// The test binary stands in for the other processes, so that nothing need be built.
// roleVariable says which it is to be.
const roleVariable = "PLUGINS_TEST_ROLE"

func TestMain(m *testing.M) {
	role, argument, _ := strings.Cut(os.Getenv(roleVariable), " ")
	switch role {
	case "":
		os.Exit(m.Run())
	case "serve":
		plugins.Serve(append(builtins(), echo{}, faulty{}, laplace, even, penalised{}, misdeclared)...)
	case "judge":
		plugins.ServeAll(plugins.Components{Objectives: objectives.All(), Criteria: criteria.All()})
	case "empty":
		plugins.Serve()
	case "print":
		fmt.Println(argument)
		time.Sleep(time.Minute)
	case "panic":
		panic("no licence")
	case "sleep":
		time.Sleep(time.Minute)
	case "host":
		host(argument)
	}
}

func builtins() []core.Family {
	return []core.Family{msnpml.New(), npml.New(), normal.New(), normalmix.New(), skewt.New()}
}

// host opens a plugin, says so, and waits to be killed.
func host(path string) {
	if err := os.Setenv(roleVariable, "serve"); err != nil {
		panic(err)
	}
	if _, err := plugins.Open(context.Background(), path, plugins.Options{}); err != nil {
		panic(err)
	}
	fmt.Println("open")
	time.Sleep(time.Minute)
}

func self(t testing.TB) string {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// open starts the test binary as a plugin, and returns its families.
func open(ctx context.Context, t testing.TB, options plugins.Options) *core.Components[core.Family] {
	t.Setenv(roleVariable, "serve")
	return openPath(ctx, t, self(t), options)
}

func openPath(ctx context.Context, t testing.TB, path string, options plugins.Options) *core.Components[core.Family] {
	plugin, err := plugins.Open(ctx, path, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(plugin.Close)
	families := new(core.Components[core.Family])
	if err := families.Add(plugin.Families()...); err != nil {
		t.Fatal(err)
	}
	return families
}

func find(t testing.TB, families *core.Components[core.Family], name string) core.Family {
	family, err := families.Find(name)
	if err != nil {
		t.Fatal(err)
	}
	return family
}

func bind(t testing.TB, family core.Family, options core.Options, terms ...string) core.Law {
	law, err := core.Model{Family: family, FamilyOptions: options, Masses: 2}.Law(terms, nil)
	if err != nil {
		t.Fatal(err)
	}
	return law
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %q, want one with %q", err, part)
		}
	}
}

// faulty is a family of one point, whose Update goes wrong as its option says.
type faulty struct {
	core.BaseLaw
	Fault string
}

func (faulty) Info() core.Info {
	return core.Info{Name: "faulty", Options: []core.Option{{Name: "fault", Type: "string"}}}
}

func (f faulty) Bind(shape core.Shape) (core.Law, error) {
	if len(shape.Terms) > 1 {
		return nil, core.Refuse("it takes one random term")
	}
	err := shape.Options.Decode(&f)
	return f, err
}

func (faulty) Traits() core.Traits { return core.Traits{Names: []string{"at"}, Points: 1} }

func (faulty) Start(_ *core.Guess, theta []float64) { theta[0] = 0 }

func (faulty) Points(theta, at, weights []float64) { at[0], weights[0] = theta[0], 1 }

func (f faulty) Update(theta []float64, _ *core.Statistics) {
	switch f.Fault {
	case "exit":
		os.Exit(3)
	case "crash":
		go panic("out of \x1b[31mcheese")
		time.Sleep(time.Minute)
	case "hang":
		time.Sleep(time.Minute)
	case "nan":
		theta[0] = math.NaN()
	case "panic":
		theta[len(theta)] = 1
	case "print":
		fmt.Println("updating")
	}
}
