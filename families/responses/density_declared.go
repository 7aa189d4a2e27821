package responses

import (
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
)

// checkDeclared refuses a log density that does not have the symmetry, the variance or the normal
// case that its author declares.
func (s *stated) checkDeclared(options core.Options) error {
	var declared struct {
		Symmetric bool `json:"symmetric"`
	}
	if err := options.Decode(&declared); err != nil {
		return err
	}
	if declared.Symmetric && s.offCentre {
		return core.Refuse("it is declared symmetric, but log_density differs between e and -e")
	}
	if s.g.NormalAt != nil {
		law := s.law(s.normalPhi())
		if law.err != nil || !law.isSymmetric() || !law.right.IsNormal() {
			return core.Refuse("the law is not normal at the values of normal_at: correct them, or log_density")
		}
	}
	if !s.g.HasVariance() {
		return nil
	}
	for _, probe := range s.probes() {
		law := s.lawAt(probe)
		if law.err != nil {
			continue
		}
		if err := s.g.CheckVariance(law.moments().variance, law.values); err != nil {
			return fmt.Errorf("at the parameters %.4g, %w", law.values, err)
		}
	}
	return nil
}

// normalPhi returns the phi of the declared normal case, with σ = 1.
func (s *stated) normalPhi() []float64 {
	phi := []float64{0}
	for _, place := range s.estimated {
		phi = append(phi, s.g.NormalAt[place])
	}
	return phi
}

func (s *stated) Embed(response string, _ []string, values, phi []float64) bool {
	if s.g.NormalAt == nil || response != "normal" {
		return false
	}
	copy(phi, s.normalPhi())
	phi[0] = math.Log(values[0] / s.law(phi).moments().variance)
	return true
}
