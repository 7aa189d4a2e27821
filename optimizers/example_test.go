package optimizers_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// Four groups of two rows sit at 10 ± 3.
func ExampleProblem_Fit() {
	ones := []float64{1, 1, 1, 1, 1, 1, 1, 1}
	problem, err := optimizers.NewProblem(&core.Data{
		Y: []float64{6.5, 7.5, 7.5, 6.5, 12.5, 13.5, 13.5, 12.5},
		X: ones, Fixed: []string{"(Intercept)"},
		Z: ones, Random: []string{"(Intercept)"},
		Groups: []string{"a", "b", "c", "d"}, Start: []int{0, 2, 4, 6, 8},
	})
	if err != nil {
		log.Fatal(err)
	}
	model := core.Model{Family: msnpml.New(), Masses: 1, Response: responses.Normal()}
	solution, err := problem.Fit(context.Background(), model, optimizers.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: intercept %.2f, points %.2f\n", solution.Status, solution.Parameters.Fixed, solution.At)
	// Output: converged: intercept [10.00], points [3.00 -3.00]
}
