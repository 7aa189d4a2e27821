package strict

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/charset"
)

// Version is the newest version of the spec format that this release reads.
const Version = 1

// Limits on a spec. Values and depth are counted with every alias written out, and
// a long text counts as one value more for each 16 bytes.
const (
	MaxBytes  = 1 << 20
	MaxValues = 1_000_000
	MaxDepth  = 64
)

// ReadFile parses the spec in a file, as [Parse] does. Its errors name the file.
func ReadFile(path string) (*yaml.Node, error) {
	text, err := readStart(path, MaxBytes+1)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, core.Refuse("cannot read the spec %s: %w", path, cause.Err)
	} else if err != nil {
		return nil, err
	}
	root, err := Parse(text)
	return root, InFile(path, err)
}

func readStart(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, size))
}

// Parse returns the mapping at the top of a spec. It refuses a spec that is past
// a limit, or whose version is newer than [Version].
func Parse(text []byte) (*yaml.Node, error) {
	root, err := ParseValue(text)
	if err != nil {
		return nil, err
	}
	if root.Kind != yaml.MappingNode {
		return nil, Refuse(root, `a spec is made of "key: value" lines, with a space after each colon, but this is %s`, describe(root))
	}
	if node := Lookup(root, "version"); node != nil {
		if version, err := strconv.ParseFloat(node.Value, 64); err == nil && version > Version {
			return nil, Refuse(node, "the spec has version %s, and this ranef reads up to version %d: install a newer ranef", node.Value, Version)
		}
	}
	return root, nil
}

// ParseValue parses one YAML value of any kind, and replaces each alias by what it stands for.
func ParseValue(text []byte) (*yaml.Node, error) {
	if len(text) > MaxBytes {
		return nil, core.Refuse("the spec is larger than the limit of %d MB", MaxBytes>>20)
	}
	text, err := asText(text)
	if err != nil {
		return nil, err
	}
	text = asVersion11(plainSpaces(text))
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root *yaml.Node
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, core.Refuse("the spec is empty")
		case errors.Is(err, io.EOF):
			budget := MaxValues
			return root, cmp.Or(refuseTags(root, text), expand(root, 0, &budget))
		case err != nil:
			return nil, syntaxError(err, text)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, Refuse(&document, "a second YAML document starts here: keep one spec in a file")
		default:
			root = document.Content[0]
			restoreEscapes(root)
		}
	}
}

// asText decodes a spec as a data file is decoded.
func asText(content []byte) ([]byte, error) {
	decoded, err := charset.NewReader(bytes.NewReader(content), "")
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(decoded)
	return []byte(charset.Western(string(text))), err
}

// plainSpaces mends the no-break spaces of a spec that was copied from a web page: those
// of indentation, and those after a colon, a comma or a dash.
func plainSpaces(text []byte) []byte {
	const noBreak = "\u00a0"
	if !bytes.Contains(text, []byte(noBreak)) {
		return text
	}
	return regexp.MustCompile(`(?m)(^|[:,-])[ `+noBreak+`]+`).ReplaceAllFunc(text, func(spaces []byte) []byte {
		return bytes.ReplaceAll(spaces, []byte(noBreak), []byte(" "))
	})
}

func syntaxError(err error, text []byte) error {
	message, advice := strings.TrimPrefix(err.Error(), "yaml: "), "check the indentation, and put a value in quotes if it holds \": \" or starts with a sign such as ` or *"
	if bytes.Contains(text, []byte("\n\t")) {
		advice = "indent with spaces, not tabs"
	} else if bytes.Contains(text, []byte("```")) {
		advice = "remove the lines of backticks around the spec"
	}
	var line int
	if _, err := fmt.Sscanf(message, "line %d:", &line); err == nil {
		_, message, _ = strings.Cut(message, ": ")
	}
	return AtLine(line, core.Refuse("not valid YAML (%s): %s", message, advice))
}

// refuseTags refuses a value that starts with a single "!". YAML takes its first word for a
// tag and drops it, which would turn the subset !wet into none, and ! wet into its opposite.
// The parser forgets a bare "!", so the text is searched.
func refuseTags(root *yaml.Node, text []byte) error {
	if !bytes.Contains(text, []byte("!")) {
		return nil
	}
	lineEnds := strings.NewReplacer("\r\n", "\n", "\r", "\n")
	var lines [][]rune
	for line := range strings.SplitSeq(lineEnds.Replace(string(text)), "\n") {
		lines = append(lines, []rune(line))
	}
	for pending := []*yaml.Node{root}; len(pending) > 0; {
		node := pending[0]
		pending = append(pending[1:], node.Content...)
		if node.Kind != yaml.ScalarNode || node.Line > len(lines) || node.Column > len(lines[node.Line-1]) {
			continue
		}
		rest := lines[node.Line-1][node.Column-1:]
		if start := string(rest[:min(len(rest), 2)]); start[0] == '!' && start != "!!" {
			return Refuse(node, "a value that starts with ! must be in quotes, since YAML takes that for a tag")
		}
	}
	return nil
}

// expand resolves the aliases under node, and takes its values from budget.
func expand(node *yaml.Node, depth int, budget *int) error {
	*budget -= 1 + len(node.Value)/16
	if *budget < 0 {
		return Refuse(node, "with its aliases written out, the spec has more than %d values", MaxValues)
	}
	if depth > MaxDepth {
		return Refuse(node, "the spec is nested more than %d deep, or an alias holds itself", MaxDepth)
	}
	for i, child := range node.Content {
		if child.Kind == yaml.AliasNode {
			node.Content[i] = child.Alias
		}
		if err := expand(node.Content[i], depth+1, budget); err != nil {
			return err
		}
	}
	return nil
}

// Lookup returns the value of a key in a mapping, or nil.
func Lookup(mapping *yaml.Node, key string) *yaml.Node {
	for i := 0; mapping.Kind == yaml.MappingNode && i+1 < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return mapping.Content[i+1]
		}
	}
	return nil
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}
