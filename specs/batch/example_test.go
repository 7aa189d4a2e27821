package batch_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func Example() {
	dir, err := os.MkdirTemp("", "results")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	spec, err := batch.Load("../examples/batch.yaml")
	if err != nil {
		log.Fatal(err)
	}
	plan, err := spec.Plan(specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	// A first run does half of the jobs, and a second what is missing.
	for _, options := range []batch.Options{{Shard: 2, Shards: 2}, {}} {
		status, err := plan.Run(context.Background(), dir, options)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(status.Done, "of", status.Jobs, "done; summary:", status.Summary != "")
	}
	// Output:
	// 4 of 8 done; summary: false
	// 8 of 8 done; summary: true
}
