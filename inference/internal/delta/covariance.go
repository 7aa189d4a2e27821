package delta

// Covariance returns that of all the estimates. It leaves out the flat axes.
func (e *Expansion) Covariance() []float64 {
	gradients := make([][]float64, len(e.Slopes))
	for i := range gradients {
		gradients[i] = e.Slopes[i].gradient
	}
	return e.All.Covariance(gradients)
}

// GroupInfluences returns how far each group moves a function of the free coordinates that has some
// gradient.
func (e *Expansion) GroupInfluences(gradient []float64) []float64 {
	precision := *e.All
	if precision.Scores == nil {
		precision.Scores = e.Surface.Scores(0)
	}
	return precision.groupInfluences(precision.solve(gradient))
}
