package specs

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

// Categories says how the plan's responses read the response's column.
func (p *Plan) Categories() formula.Categories {
	if len(p.Models) == 0 {
		return formula.NoCategories
	}
	return categoriesOf(p.Models[0])
}

func categoriesOf(model core.Model) formula.Categories {
	distribution, err := model.Distribution()
	if err != nil {
		return formula.NoCategories
	}
	return formula.CategoriesOf(distribution.Traits())
}

// checkCategories refuses responses that would each need other data.
func (p *Plan) checkCategories() error {
	for _, model := range p.Models {
		if categoriesOf(model) != p.Categories() {
			return core.Refuse("the responses %s and %s read the response's column in different ways, so one spec cannot list both: fit each by itself. "+
				`"ranef compare" then sets an ordinal fit beside a multinomial one`, p.Models[0].Response.Info().Name, model.Response.Info().Name)
		}
	}
	return nil
}
