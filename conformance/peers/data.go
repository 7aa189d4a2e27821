package main

import (
	"fmt"
	"io"
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// dataset is a CSV file that both sides read. One without groups is among the examples.
type dataset struct {
	name         string
	groups, rows int
	binary       bool
}

const scenarioFormula = "y ~ x + (x | id)"

func example(name string) dataset { return dataset{name: name + ".csv"} }

// scenario is S2 of Nguyen and McLachlan (2016, section 4.1):
//
//	y = b₁ + b₂·x + e,   with x uniform on (−1, 1), and b₁, b₂ and e standard normal.
func scenario(groups, rows int) dataset {
	return dataset{fmt.Sprintf("s2-%dx%d.csv", groups, rows), groups, rows, false}
}

// binaryScenario has z = 1 with log odds x + b₁.
func binaryScenario(groups, rows int) dataset {
	return dataset{fmt.Sprintf("binary-%dx%d.csv", groups, rows), groups, rows, true}
}

func (d dataset) size() string { return thousands(d.groups) + " × " + thousands(d.rows) }

// write simulates the data. The same size gives the same file.
func (d dataset) write(out io.Writer) error {
	source, response := numeric.NewRand(2016, d.groups, d.rows), "y"
	if d.binary {
		response = "z"
	}
	_, err := fmt.Fprintf(out, "id,x,%s\n", response)
	for id := 1; id <= d.groups; id++ {
		intercept, slope := source.NormFloat64(), source.NormFloat64()
		for row := 0; row < d.rows && err == nil; row++ {
			x := 2*source.Float64() - 1
			if !d.binary {
				_, err = fmt.Fprintf(out, "%d,%.6f,%.6f\n", id, x, intercept+slope*x+source.NormFloat64())
				continue
			}
			z := 0
			if source.Float64() < 1/(1+math.Exp(-x-intercept)) {
				z = 1
			}
			_, err = fmt.Fprintf(out, "%d,%.6f,%d\n", id, x, z)
		}
	}
	return err
}
