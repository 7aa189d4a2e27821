// Package clusters refuses the methods that need independent clusters, where a design has none.
package clusters

import "github.com/ranef-project/ranef/core"

// Method is a method that needs independent clusters of rows. Those are the groups,
// or with several terms the levels of the factor in which all the others are nested.
type Method struct{ name, wayOut string }

// The methods that need independent clusters.
var (
	Sandwich        = Method{"se: sandwich", "use se: auto, or the parametric bootstrap"}
	GroupsBootstrap = Method{"the bootstrap of groups", "use the parametric bootstrap"}
	CrossValidation = Method{"the criterion cv", "use aic or bic"}
)

// Check refuses the method for a crossed design.
func (m Method) Check(data *core.Data) error {
	if len(data.Further) == 0 || core.Outermost(data.Terms()) >= 0 {
		return nil
	}
	return core.Refuse("%s needs independent clusters, and these grouping factors are crossed, so that none holds all the others: %s", m.name, m.wayOut)
}

// GroupsOf lists the groups of some clusters.
func GroupsOf(clusters [][]int, chosen []int) (groups []int) {
	for _, cluster := range chosen {
		groups = append(groups, clusters[cluster]...)
	}
	return groups
}
