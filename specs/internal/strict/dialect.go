package strict

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"gopkg.in/yaml.v3"
)

// The parser knows YAML 1.1. This file lets it read what YAML 1.2 and JSON add. Both have the
// same escapes, so a JSON spec needs no reader of its own, and its errors keep their lines.

// asVersion11 rewrites what the parser would refuse, on the same lines. Its values
// must then go through restoreEscapes.
func asVersion11(text []byte) []byte {
	if bytes.Contains(text, []byte("%YAML")) {
		text = regexp.MustCompile(`(?m)^%YAML[ \t]+1\.\d\b`).ReplaceAll(text, []byte("%YAML 1.1"))
	}
	if json.Valid(text) { // in which a tab is only ever space, and a colon may start a line
		text = bytes.ReplaceAll(text, []byte("\t"), []byte(" "))
		text = regexp.MustCompile(`"( *[\r\n]\s*):`).ReplaceAll(text, []byte(`":$1`))
	}
	if !bytes.Contains(text, []byte(`\`)) || bytes.Contains(text, []byte(hiddenBackslash)) {
		return text
	}
	// Only the parser knows whether an escape is within double quotes, so it is hidden for now.
	escapes := regexp.MustCompile(`\\\\|\\/|\\u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}`)
	return escapes.ReplaceAllFunc(text, func(escape []byte) []byte {
		if string(escape) == `\\` {
			return escape
		}
		return bytes.ReplaceAll(escape, []byte(`\`), []byte(hiddenBackslash))
	})
}

// hiddenBackslash is one of Unicode's noncharacters, which are set aside for a program's own use.
const hiddenBackslash = "\uFDD0"

// restoreEscapes reads JSON's \/ and its surrogate pairs within double quotes, and
// puts their backslashes back elsewhere.
func restoreEscapes(node *yaml.Node) {
	for _, child := range node.Content {
		restoreEscapes(child)
	}
	if !strings.Contains(node.Value, hiddenBackslash) {
		return
	}
	if node.Style&yaml.DoubleQuotedStyle != 0 {
		node.Value = strings.ReplaceAll(node.Value, hiddenBackslash+"/", "/")
		node.Value = joinSurrogates(node.Value)
	}
	node.Value = strings.ReplaceAll(node.Value, hiddenBackslash, `\`)
}

func joinSurrogates(text string) string {
	var joined strings.Builder
	for {
		before, rest, found := strings.Cut(text, hiddenBackslash+"u")
		first, rest, paired := strings.Cut(rest, hiddenBackslash+"u")
		const digits = 4
		if !found || !paired || len(rest) < digits {
			return joined.String() + text
		}
		high, _ := strconv.ParseUint(first, 16, 16)
		low, _ := strconv.ParseUint(rest[:digits], 16, 16)
		joined.WriteString(before + string(utf16.DecodeRune(rune(high), rune(low))))
		text = rest[digits:]
	}
}
