package report

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/formula"
)

// covariate is a number that varies within groups, so that their lines can be drawn along it.
type covariate struct {
	label string
	// source is the data's column that it is made from.
	source string
	values []float64
}

// findCovariate returns the first column of Z, or else of X, that varies within a group and
// is a number: a column of the data, or a function of one. It returns nil if there is none.
func (r *report) findCovariate() *covariate {
	parsed, err := formula.Parse(r.document.Design.Formula)
	if err != nil {
		return nil
	}
	for _, design := range []struct {
		names  []string
		matrix []float64
	}{{r.data.Random, r.data.Z}, {r.data.Fixed, r.data.X}} {
		for c, name := range design.names {
			source := sourceOf(name, parsed.Columns())
			if source == "" || r.codesFactor(name) || r.codesSpline(name) {
				continue
			}
			if values := column(design.matrix, len(design.names), c); r.variesWithin(values) {
				return r.inOwnUnits(covariate{label: name, source: source, values: values})
			}
		}
	}
	return nil
}

// sourceOf returns the column that a term is, or is a function of. Products have none.
func sourceOf(term string, columns []string) (source string) {
	for _, name := range columns {
		if strings.Trim(term, "`") == name {
			return name
		}
		_, arguments, _ := strings.Cut(term, "(")
		if term != "(Intercept)" && !strings.Contains(term, ":") && strings.Contains(arguments, name) && len(name) > len(source) {
			source = name
		}
	}
	return source
}

// codesFactor says whether a term is a factor's text followed by one of its levels or contrasts.
func (r *report) codesFactor(term string) bool {
	for factor, levels := range r.document.Design.Levels {
		suffix, ok := strings.CutPrefix(term, factor)
		isContrast := r.document.Design.Contrasts[factor] != "" && strings.Trim(suffix, "0123456789.LQC^") == ""
		isPatsy := strings.HasPrefix(suffix, "[") || slices.Contains([]string{".Linear", ".Quadratic", ".Cubic"}, suffix)
		if ok && (isContrast || isPatsy || slices.Contains(levels, suffix)) {
			return true
		}
	}
	return false
}

// codesSpline says whether a term is a column of a spline, which rises and falls along its covariate.
func (r *report) codesSpline(term string) bool {
	return r.document.Design.Knots[strings.TrimRight(term, "0123456789[]")] != nil
}

func (r *report) variesWithin(values []float64) bool {
	for j := range r.data.Groups {
		if rows := values[r.data.Start[j]:r.data.Start[j+1]]; slices.Min(rows) < slices.Max(rows) {
			return true
		}
	}
	return false
}

// inOwnUnits undoes scale(), and the first degree of poly().
func (r *report) inOwnUnits(c covariate) *covariate {
	for call, basis := range r.document.Design.Bases {
		_, arguments, _ := strings.Cut(call, "(")
		argument, _, _ := strings.Cut(strings.TrimSuffix(arguments, ")"), ",")
		if (c.label == call || c.label == call+"1") && strings.Trim(argument, "`") == c.source && len(basis.Centers) > 0 && len(basis.Scales) > 0 {
			for i, value := range c.values {
				c.values[i] = basis.Centers[0] + value*basis.Scales[0]/basis.Factor
			}
			c.label = c.source
			break
		}
	}
	return &c
}

// responseLabel names the response as it is plotted: a binomial one as a proportion.
func (r *report) responseLabel() string {
	parsed, err := formula.Parse(r.document.Design.Formula)
	if err != nil {
		return "Response"
	}
	if r.solution.ResponseTraits().Binomial {
		return parsed.Response()[0] + " (proportion)"
	}
	if r.solution.ResponseTraits().Ordered {
		return parsed.Response()[0] + " (category, from 1)"
	}
	return parsed.Response()[0]
}
