package optimizers

import "github.com/ranef-project/ranef/core"

// Registry returns that of the settings which the solution was made with, or nil if it holds no family.
func (s *Solution) Registry() *core.Registry {
	if registry := s.binding.settings.Registry; len(registry.Families.All()) > 0 {
		return registry
	}
	return nil
}
