package specs_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
)

func TestYAML12AndJSONAreRead(t *testing.T) {
	const text = "%YAML 1.2\n---\ndata: \"a\\/b\\\\/\\ud83d\\ude00.csv\"\nformula: c\\/d\nseed: 1e3\nmasses: 1e1\n"
	want := specs.Spec{Data: specs.Source{Path: `a/b\/😀.csv`}, Formula: `c\/d`, Seed: 1000, Masses: specs.Masses{10}}
	for name, variant := range map[string]string{
		"YAML":   text,
		"marked": "\ufeff" + text,
		"UTF-16": must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"bases":  strings.NewReplacer("1e3", "0x3e8", "1e1", "0o12").Replace(text),
		"JSON":   "\t{\"data\":\"a\\/b\\\\\\/\\uD83D\\uDE00.csv\",\n\t\"formula\"\n:\"c\\\\/d\",\"seed\":1000.0,\"masses\":[10.0],\"se\":null}",
	} {
		if got, err := specs.Parse([]byte(variant)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	for text, want := range map[string]uint64{"010": 10, "1_000": 1000, "+5": 5, "18446744073709551615": 1<<64 - 1, "1.2345678901234567891e19": 12345678901234567891} {
		if got, err := specs.Parse([]byte("seed: " + text)); err != nil || got.Seed != want {
			t.Errorf("the seed %s is %d, %v", text, got.Seed, err)
		}
	}
}

func TestNULLIsAMarkAndALevel(t *testing.T) {
	for text, want := range map[string][]string{"NULL": {"NULL"}, "[NA, NULL, null]": {"NA", "NULL", "null"}, "null": nil, "~": nil, "# none yet": nil} {
		if got, err := specs.Parse([]byte("data:\n  missing: " + text)); err != nil || !slices.Equal(got.Data.Missing, want) {
			t.Errorf("missing: %s gives %q, %v", text, got.Data.Missing, err)
		}
	}
	got := must(specs.Parse([]byte("data: {baselines: {gene: null}, levels: {gene: [NULL, yes, 007]}}"))).Data
	if fmt.Sprint(got.Baselines, got.Levels) != "map[gene:null] map[gene:[NULL yes 007]]" {
		t.Errorf("got %v and %v", got.Baselines, got.Levels)
	}
}

func TestLevelsAsAFlag(t *testing.T) {
	var spec specs.Spec
	if err := spec.Set("data.levels", "outcome=well,infected", "{dose: [10, 2]}", "age=<10,>=10"); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(spec.Data.Levels); got != "map[age:[<10 >=10] dose:[10 2] outcome:[well infected]]" {
		t.Errorf("got %s", got)
	}
	wantRefusal(t, spec.Set("data.levels", "well,infected"), "COLUMN=")
}

func TestLabelsFittedAsMeasurementsAreWarnedOf(t *testing.T) {
	rows := must(table.Parse(strings.NewReader("g,test\n1,+\n1,-\n2,-\n2,+\n"), "tests.csv", table.Options{}))
	for response, want := range map[string]bool{"normal": true, "poisson": true, "binomial": false} {
		spec := specs.Spec{Data: specs.Source{Table: rows}, Formula: "test ~ (1 | g)", Response: specs.Named(response)}
		warnings := strings.Join(must(must(spec.Plan(specs.Env{})).Read(t.Context())).Warnings, "\n")
		if got := strings.Contains(warnings, `"-" = 0 and "+" = 1`) && strings.Contains(warnings, "response: binomial"); got != want {
			t.Errorf("%s: the warnings are %q", response, warnings)
		}
	}
}
