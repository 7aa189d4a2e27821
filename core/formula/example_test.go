package formula_test

import (
	"fmt"
	"log"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

func ExampleFormula_Build() {
	f, err := formula.Parse("distance ~ age*Sex + (age|Subject)")
	if err != nil {
		log.Fatal(err)
	}
	children, err := table.Read("../../specs/examples/orthodont.csv", table.Options{Columns: f.Columns()})
	if err != nil {
		log.Fatal(err)
	}
	built, err := f.Build(children, formula.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(f)
	fmt.Println(len(built.Data.Y), "rows in", len(built.Data.Groups), "groups")
	fmt.Println(built.Data.Fixed, built.Data.Random)

	boy, err := table.New(table.Numbers("age", []float64{16}), table.Text("Sex", []string{"Male"}))
	if err != nil {
		log.Fatal(err)
	}
	data, err := formula.Apply(built.Design, boy)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(data.X)
	// Output:
	// distance ~ age * Sex + (age | Subject)
	// 108 rows in 27 groups
	// [(Intercept) age SexMale age:SexMale] [(Intercept) age]
	// [1 16 1 16]
}
