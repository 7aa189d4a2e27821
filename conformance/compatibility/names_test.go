package compatibility_test

import (
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// names is a set of things that a user may rely on.
type names map[string]bool

func (was names) checkKept(t *testing.T, now names, least int) {
	t.Helper()
	if len(was) < least {
		t.Errorf("found only %d names in the release, so the search for them is broken", len(was))
	}
	for _, name := range was.lackedBy(now) {
		t.Errorf("the release has %s, and today's ranef does not", name)
	}
}

func (was names) lackedBy(now names) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(was)), func(name string) bool { return now[name] })
}

var (
	commandList = regexp.MustCompile(`(?s)Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^ {2}(?:(-\w),| {3}) (--[\w-]+)`)
)

// addCommands adds a command, its flags and its subcommands, as its help lists them.
func (n names) addCommands(t *testing.T, p program, command string) {
	help := p.run(t, command+" --help")
	n["ranef"+command] = true
	for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
		n["ranef"+command+" "+flag[2]] = true
		if flag[1] != "" {
			n["ranef"+command+" "+flag[1]+" for "+flag[2]] = true
		}
	}
	for _, list := range commandList.FindAllStringSubmatch(help, -1) {
		for line := range strings.Lines(list[1]) {
			n.addCommands(t, p, command+" "+strings.Fields(line)[0])
		}
	}
}

func TestCommandsAndFlagsRemain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		was, now := names{}, names{}
		was.addCommands(t, r.program, "")
		now.addCommands(t, today, "")
		was.checkKept(t, now, 150)
	})
}

// addSpecKeys adds the keys of a JSON Schema, and the values that it lists for them.
func (n names) addSpecKeys(root map[string]any, schema any, at string, followed []string) {
	node, _ := schema.(map[string]any)
	if reference, ok := node["$ref"].(string); ok && !slices.Contains(followed, reference) {
		var target any = root
		for _, step := range strings.Split(reference, "/")[1:] {
			target = target.(map[string]any)[step]
		}
		n.addSpecKeys(root, target, at, append(slices.Clip(followed), reference))
	}
	properties, _ := node["properties"].(map[string]any)
	for key, property := range properties {
		n[path.Join(at, key)] = true
		n.addSpecKeys(root, property, path.Join(at, key), followed)
	}
	values, _ := node["enum"].([]any)
	for _, value := range values {
		n[fmt.Sprintf("%s: %v", at, value)] = true
	}
	for _, keyword := range []string{"items", "additionalProperties", "anyOf", "oneOf", "allOf"} {
		alternatives, isList := node[keyword].([]any)
		if !isList && node[keyword] != nil {
			alternatives = []any{node[keyword]}
		}
		for _, alternative := range alternatives {
			n.addSpecKeys(root, alternative, at, followed)
		}
	}
}

func TestSpecKeysRemain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		keysOf := func(p program) names {
			keys, schema := names{}, p.decode(t, "schema")
			keys.addSpecKeys(schema, schema, "", nil)
			return keys
		}
		keysOf(r.program).checkKept(t, keysOf(today), 100)
	})
}

// addResultKeys adds the keys of a JSON document, each with the type of its value.
// An item of a list that has a name, as a component does, is known by it.
func (n names) addResultKeys(value any, at string) {
	n[fmt.Sprintf("%s (%T)", at, value)] = true
	switch value := value.(type) {
	case map[string]any:
		if name, ok := value["name"].(string); ok {
			at += "[" + name + "]"
		}
		for key, item := range value {
			n.addResultKeys(item, at+"."+key)
		}
	case []any:
		for _, item := range value {
			// Which warnings a fit gives is no promise.
			if !strings.HasSuffix(at, "warnings") {
				n.addResultKeys(item, at+"[]")
			}
		}
	}
}

const girls = "orthodont_girls.csv distance~age+(1|Subject) --effort 0.2 "

func TestResultKeysRemain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		write(t, "many.yaml", "{data: orthodont.csv, formula: distance ~ age + (1 | Subject), family: normal, by: Sex}")
		for _, call := range []string{
			"fit " + girls + "--masses 2 --trace --bootstrap 5",
			"fit " + girls + "--masses 2,30 --family npml,normal,t --response normal,t --se sandwich",
			"fit orthodont.csv distance~Sex+poly(age,2)+(age|Subject) --family t",
			"fit cbpp.csv cbind(incidence,size-incidence)~period+(1|herd) --family normal --response binomial",
			"test " + girls + "--masses 1..2 --replicates 3",
			"conform normal --problem unbalanced",
			"list",
			"run many.yaml --dry-run",
			"run many.yaml --out FOLDER",
			"status FOLDER",
		} {
			was, now := names{}, names{}
			before := r.decode(t, strings.ReplaceAll(call, "FOLDER", "was"), "--json")
			after := today.decode(t, strings.ReplaceAll(call, "FOLDER", "now"), "--json")
			was.addResultKeys(before, call+": ")
			now.addResultKeys(after, call+": ")
			// This key holds rows, which are now saved only under keep_rows.
			maps.DeleteFunc(was, func(name string, _ bool) bool { return strings.Contains(name, ".given ") })
			was.checkKept(t, now, 5)
			if !strings.HasPrefix(call, "fit") && before["version"] != after["version"] {
				t.Errorf("%s: the version was %v, and is %v", call, before["version"], after["version"])
			}
		}
	})
}

// checkColumns wants a table to begin with the columns that it had.
func checkColumns(t *testing.T, what, was, now string) {
	t.Helper()
	was, _, _ = strings.Cut(was, "\n")
	now, _, _ = strings.Cut(now, "\n")
	if was == "" || !strings.HasPrefix(now+",", was+",") {
		t.Errorf("%s had the columns %s, and has %s", what, was, now)
	}
}

func TestNewColumnsGoLast(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		r.run(t, "fit "+girls+"--masses 2 --estimates was-estimates.csv --group-effects was-groups.csv")
		today.run(t, "fit "+girls+"--masses 2 --estimates now-estimates.csv --group-effects now-groups.csv")
		for _, name := range []string{"estimates.csv", "groups.csv"} {
			checkColumns(t, name, read(t, "was-"+name), read(t, "now-"+name))
		}
	})
}
