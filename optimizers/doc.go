// Package optimizers fits a model to data. Every [Solution] gives one objective, its [Surface],
// and one posterior. docs/architecture.md shows what lies below them.
//
// Most programs should use package specs, which compares models and describes the
// result. Use this package to fit [core.Data] of your own, or to build on a fit:
//
//	problem, err := optimizers.NewProblem(data)
//	solution, err := problem.Fit(ctx, model, optimizers.Settings{})
//
// Of ranef it imports only core and the packages below that.
package optimizers
