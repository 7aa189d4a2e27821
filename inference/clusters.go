package inference

import "github.com/ranef-project/ranef/core"

// ClusterMethod is a method that needs independent clusters of rows. Those are the groups,
// or with several terms the levels of the factor in which all the others are nested.
type ClusterMethod struct{ name, wayOut string }

// The methods that need independent clusters.
var (
	SandwichMethod        = ClusterMethod{"se: sandwich", "use se: auto, or the parametric bootstrap"}
	GroupsBootstrapMethod = ClusterMethod{"the bootstrap of groups", "use the parametric bootstrap"}
	CrossValidationMethod = ClusterMethod{"the criterion cv", "use aic or bic"}
)

// Check refuses the method for a crossed design.
func (m ClusterMethod) Check(data *core.Data) error {
	if len(data.Further) == 0 || core.Outermost(data.Terms()) >= 0 {
		return nil
	}
	return core.Refuse("%s needs independent clusters, and these grouping factors are crossed, so that none holds all the others: %s", m.name, m.wayOut)
}

// groupsOf lists the groups of some clusters.
func groupsOf(clusters [][]int, chosen []int) (groups []int) {
	for _, cluster := range chosen {
		groups = append(groups, clusters[cluster]...)
	}
	return groups
}
