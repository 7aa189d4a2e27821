package main

import (
	"embed"
	"fmt"
	"io"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
)

//go:embed data/*.csv data/*.gz
var stored embed.FS

// dataset is a file that both sides read.
type dataset struct {
	name         string
	kind         kind
	groups, rows int
}

// kind says where a data set comes from. In the simulated kinds x is uniform on (−1, 1),
// and the effects b₁ and b₂ and the errors e are standard normal.
type kind string

const (
	anExample kind = "example"
	aFile     kind = "file"
	// s2 is that scenario of Nguyen and McLachlan (2016, section 4.1): y = b₁ + b₂·x + e.
	s2 kind = "s2"
	// binary has z = 1 with log odds x + b₁.
	binary kind = "binary"
	// counts has the log mean x + b₁, and countSlopes adds b₂·x/2 to it.
	counts      kind = "counts"
	countSlopes kind = "count-slopes"
	// overdispersed has negative binomial counts of size 2, with the log mean x + b₁.
	overdispersed kind = "overdispersed"
	// inflated makes each of those an extra zero with the logit x/2 − 1.
	inflated kind = "inflated"
	// heavyTails has y = x + b₁ plus a t error with 4 degrees of freedom.
	heavyTails kind = "heavy-tails"
	// wideFactor has y = x + b₁ + e plus the standard normal effect of a level f, drawn for each row.
	wideFactor kind = "wide-factor"
	// nested has y = x + b₁ + e plus the standard normal effect of a school, which has
	// pupilsInSchool of the groups.
	nested kind = "nested"
	// serial has y = x + b₁ + e, where the errors of successive visits have the correlation 0.5.
	serial kind = "serial"
)

const (
	scenarioFormula = "y ~ x + (x | id)"
	factorLevels    = 300
	pupilsInSchool  = 20
)

func example(name string) dataset { return dataset{name: name + ".csv", kind: anExample} }

func file(name string) dataset { return dataset{name: name, kind: aFile} }

func simulated(k kind, groups, rows int) dataset {
	return dataset{fmt.Sprintf("%s-%dx%d.csv", k, groups, rows), k, groups, rows}
}

func scenario(groups, rows int) dataset { return simulated(s2, groups, rows) }

func (d dataset) size() string { return thousands(d.groups) + " × " + thousands(d.rows) }

// write copies or simulates the data. The same kind and size give the same file.
func (d dataset) write(out io.Writer) error {
	if d.kind == aFile {
		content, err := stored.ReadFile("data/" + d.name)
		if err == nil {
			_, err = out.Write(content)
		}
		return err
	}
	source, columns := numeric.NewRand(2016, d.groups, d.rows), "y"
	if d.kind == serial {
		return d.writeSerial(out, source)
	}
	if d.kind == trial {
		return d.writeTrial(out, source)
	}
	var levels []float64
	switch d.kind {
	case binary:
		columns = "z"
	case wideFactor:
		columns = "f,y"
		for range factorLevels {
			levels = append(levels, source.NormFloat64())
		}
	case nested:
		columns = "school,y"
		for range d.groups/pupilsInSchool + 1 {
			levels = append(levels, source.NormFloat64())
		}
	}
	_, err := fmt.Fprintf(out, "id,x,%s\n", columns)
	for id := 1; id <= d.groups; id++ {
		intercept, slope := source.NormFloat64(), source.NormFloat64()
		for row := 0; row < d.rows && err == nil; row++ {
			x := 2*source.Float64() - 1
			_, err = fmt.Fprintf(out, "%d,%.6f,%s\n", id, x, d.kind.draw(source, id, x, intercept, slope, levels))
		}
	}
	return err
}

func (d dataset) writeSerial(out io.Writer, source *rand.Rand) error {
	const rho = 0.5
	_, err := fmt.Fprintln(out, "id,x,visit,y")
	for id := 1; id <= d.groups; id++ {
		intercept, e := source.NormFloat64(), source.NormFloat64()
		for visit := 1; visit <= d.rows && err == nil; visit++ {
			x := 2*source.Float64() - 1
			e = rho*e + math.Sqrt(1-rho*rho)*source.NormFloat64()
			_, err = fmt.Fprintf(out, "%d,%.6f,%d,%.6f\n", id, x, visit, x+intercept+e)
		}
	}
	return err
}

// draw returns the cells of a row that follow x.
func (k kind) draw(source *rand.Rand, id int, x, intercept, slope float64, levels []float64) string {
	switch k {
	case binary:
		if source.Float64() < 1/(1+math.Exp(-x-intercept)) {
			return "1"
		}
		return "0"
	case counts:
		return fmt.Sprint(distuv.Poisson{Lambda: math.Exp(x + intercept), Src: source}.Rand())
	case inflated:
		if source.Float64() < 1/(1+math.Exp(1-x/2)) {
			return "0"
		}
		fallthrough
	case overdispersed:
		factor := distuv.Gamma{Alpha: 2, Beta: 2, Src: source}.Rand()
		return fmt.Sprint(distuv.Poisson{Lambda: factor * math.Exp(x+intercept), Src: source}.Rand())
	case countSlopes:
		return fmt.Sprint(distuv.Poisson{Lambda: math.Exp(x + intercept + slope*x/2), Src: source}.Rand())
	case heavyTails:
		return fmt.Sprintf("%.6f", distuv.StudentsT{Mu: x + intercept, Sigma: 1, Nu: 4, Src: source}.Rand())
	case wideFactor:
		level := source.IntN(len(levels))
		return fmt.Sprintf("level%d,%.6f", level, levels[level]+x+intercept+source.NormFloat64())
	case nested:
		school := (id - 1) / pupilsInSchool
		return fmt.Sprintf("%d,%.6f", school+1, levels[school]+x+intercept+source.NormFloat64())
	}
	return fmt.Sprintf("%.6f", intercept+slope*x+source.NormFloat64())
}
