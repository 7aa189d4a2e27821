package strict

import (
	"math"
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
		number, err := strconv.ParseUint(text, 10, 64)
		want, ok = "a whole number that is not negative", err == nil
		v.SetUint(number)
	case reflect.Float64:
		number, finite := parseNumber(text)
		want, ok = "a finite number", finite
		v.SetFloat(number)
	default:
		const exact = 1 << 53
		number, finite := parseNumber(text)
		want, ok = "a whole number", finite && number == math.Trunc(number) && math.Abs(number) < exact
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

func parseNumber(text string) (number float64, finite bool) {
	number, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	return number, err == nil && !math.IsInf(number, 0) && !math.IsNaN(number)
}
