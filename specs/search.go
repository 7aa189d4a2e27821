package specs

import "github.com/ranef-project/ranef/core"

// described is any kind of component.
type described interface{ Info() core.Info }

// search is a way to seek the best optimum. The two are settings of the driver, and
// are given the form of components so that a spec names and checks them alike.
type search core.Info

func (s search) Info() core.Info { return core.Info(s) }

func searches() *core.Components[search] {
	starts := []core.Option{{Name: "starts", Type: "integer", Summary: "number of starts"}}
	all := new(core.Components[search])
	_ = all.Add( // The names differ.
		search{Name: "global", Summary: "grow, move, split and merge masses from several starts"},
		search{Name: "random", Summary: "the best of some random starts, as in the paper", Options: starts},
	)
	return all
}
