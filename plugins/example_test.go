package plugins_test

import (
	"context"
	"log"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/plugins"
)

// This is the whole of a plugin's main function.
func ExampleServe() {
	plugins.Serve(msnpml.New())
}

func ExampleOpen() {
	plugin, err := plugins.Open(context.Background(), "./grid", plugins.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer plugin.Close()

	var registry core.Registry // or specs.Builtin()
	if err := registry.Families.Add(plugin.Families()...); err != nil {
		log.Print(err)
	}
}
