// Package batch runs a spec of many jobs: a batch of fits, a large bootstrap or a
// simulation study, on one machine, in shards, or on a Slurm cluster.
//
//	spec, err := batch.Load("study.yaml")
//	plan, err := spec.Plan(specs.Env{})
//	status, err := plan.Run(ctx, "results", batch.Options{})
//
// Each result is saved as it is finished. However a run is stopped or split, running it
// again does only what is missing, and ends with the same summary.
//
// Package batch imports core, optimizers, inference and specs. It never starts a plugin:
// the caller opens those that a spec names, and passes their families in the registry.
package batch
