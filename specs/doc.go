// Package specs is the front door of ranef. YAML, flags and Go programs all fill
// one [Spec], which picks components from a registry, fits every model that it
// lists, and compares them.
//
// Package specs imports core, families, optimizers and inference. It does not import
// plugins: a caller opens those that [Spec.Plugins] names, and adds them to the registry.
package specs
