package strict

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// Field is a key of a struct.
type Field struct {
	Name, Help string
	// Enum lists the values that the key may take, if it has such a list.
	Enum []string
	Type reflect.Type

	index    []int
	interval string
	// usual lists values for an editor to offer, where others are allowed too.
	usual []string
	marks bool
	// opposite names a field that is set where this one is given as false, and not just left out.
	opposite string
}

// Fields lists the keys of a struct type, in the order of its fields.
func Fields(t reflect.Type) []Field {
	var fields []Field
	for i := range t.NumField() {
		field := t.Field(i)
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if options == "inline" {
			for _, inner := range Fields(field.Type) {
				inner.index = append([]int{i}, inner.index...)
				fields = append(fields, inner)
			}
		} else if name != "" && name != "-" {
			fields = append(fields, Field{
				Name: name, Help: field.Tag.Get("help"), Type: field.Type,
				Enum: listed(field.Tag.Get("enum")), usual: listed(field.Tag.Get("usual")),
				index: []int{i}, interval: field.Tag.Get("range"), marks: field.Tag.Get("marks") == "true",
				opposite: field.Tag.Get("opposite"),
			})
		}
	}
	return fields
}

func listed(tag string) []string {
	return strings.FieldsFunc(tag, func(r rune) bool { return r == ',' })
}

// Check holds a struct that was filled in Go, and the structs in its fields, to
// their enum and range tags. A zero value stands for a default, and passes.
func Check(value any) error {
	v := reflect.Indirect(reflect.ValueOf(value))
	for _, field := range Fields(v.Type()) {
		var err error
		if inner := v.FieldByIndex(field.index); inner.Kind() == reflect.Struct {
			err = Check(inner.Interface())
		} else if !inner.IsZero() {
			err = field.check(inner)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f Field) check(v reflect.Value) error {
	var number float64
	switch {
	case v.Kind() == reflect.Pointer && !v.IsNil():
		return f.check(v.Elem())
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			if err := f.check(v.Index(i)); err != nil {
				return err
			}
		}
		return nil
	case v.Kind() == reflect.String && len(f.Enum) > 0 && !slices.Contains(f.Enum, v.String()):
		return core.Refuse("%s cannot be %s: %s", f.Name, Quote(v.String()), core.Suggest(v.String(), f.Enum))
	case f.interval != "" && v.CanInt():
		number = float64(v.Int())
	case f.interval != "" && v.CanFloat():
		number = v.Float()
	default:
		return nil
	}
	if low, high := f.bounds(); !low.admits(number-low.value) || !high.admits(high.value-number) {
		return core.Refuse("%s must be %s and %s, not %v", f.Name, low.words("at least", "above"), high.words("at most", "below"), v)
	}
	return nil
}

// bound is one end of an interval.
type bound struct {
	value float64
	open  bool
}

func (b bound) admits(inside float64) bool { return inside > 0 || inside == 0 && !b.open }

func (b bound) words(closed, open string) string {
	if b.open {
		closed = open
	}
	return fmt.Sprint(closed, " ", strconv.FormatFloat(b.value, 'f', -1, 64))
}

func (f Field) bounds() (low, high bound) {
	from, to, _ := strings.Cut(strings.Trim(f.interval, "[]()"), ",")
	low.value, _ = strconv.ParseFloat(from, 64)
	high.value, _ = strconv.ParseFloat(to, 64)
	low.open, high.open = strings.HasPrefix(f.interval, "("), strings.HasSuffix(f.interval, ")")
	return low, high
}
