package strict

import (
	"math"
	"math/big"
	"reflect"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"
)

// decodeScalar reads a value as it was typed, whatever type YAML would guess for it:
// the level 007 stays text, and the seed 010 is ten.
func decodeScalar(key string, node *yaml.Node, v reflect.Value) error {
	text := strings.TrimSpace(node.Value)
	var want string
	var ok bool
	switch v.Kind() {
	case reflect.String:
		want, ok = "text", true
		v.SetString(node.Value)
	case reflect.Bool:
		want, ok = "true or false", setBool(v, text)
	case reflect.Uint64:
		number, whole := parseUnsigned(text)
		want, ok = "a whole number that is not negative", whole
		v.SetUint(number)
	case reflect.Float64:
		number, finite := parseNumber(text)
		want, ok = "a finite number", finite
		v.SetFloat(number)
	default:
		number, whole := WholeNumber(text)
		want, ok = "a whole number", whole
		v.SetInt(int64(number))
	}
	if !ok || node.Kind != yaml.ScalarNode {
		return Refuse(node, "%s must be %s, not %s", key, want, describe(node))
	}
	return nil
}

func setBool(v reflect.Value, text string) bool {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		v.SetBool(true)
	case "false", "no", "off":
		v.SetBool(false)
	default:
		return false
	}
	return true
}

// parseNumber reads a number in any of YAML's forms: 1000, 1_000, 1e3, 0x3e8 or 0o1750.
func parseNumber(text string) (number float64, finite bool) {
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0o") {
		whole, err := strconv.ParseUint(text, 0, 64)
		return float64(whole), err == nil
	}
	number, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	return number, err == nil && !math.IsInf(number, 0) && !math.IsNaN(number)
}

// parseUnsigned reads the same forms with every digit, which a float would lose from a long seed.
func parseUnsigned(text string) (number uint64, ok bool) {
	if _, finite := parseNumber(text); !finite {
		return 0, false
	}
	exact, ok := new(big.Rat).SetString(strings.ReplaceAll(text, "_", ""))
	if !ok || !exact.IsInt() || !exact.Num().IsUint64() {
		return 0, false
	}
	return exact.Num().Uint64(), true
}

// WholeNumber reads text as a key of type int is read.
func WholeNumber(text string) (number int, ok bool) {
	const exact = 1 << 53
	value, finite := parseNumber(strings.TrimSpace(text))
	return int(value), finite && value == math.Trunc(value) && math.Abs(value) < exact
}
