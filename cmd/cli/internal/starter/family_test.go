package main

import (
	"testing"

	"github.com/ranef-project/ranef/conformance"
)

func TestConformance(t *testing.T) {
	if err := conformance.TestFamily(family); err != nil {
		t.Fatal(err)
	}
}
