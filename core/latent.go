package core

// Latent states a continuous law by its density, which is all that quadrature needs
// to pair it with any response. With probability exp LogWeights[k],
//
//	b = Centres[k] + Factor·u,
//
// where the q numbers u have the log density [Law.LogDensity]. Keep u of about unit
// size, with its peak near zero, and leave the units of b to Factor. Then a variance
// can fall to zero, where b itself has no density.
type Latent struct {
	// LogWeights holds the logs of the K components' weights. Add to each of them any
	// constant that LogDensity leaves out.
	LogWeights []float64
	// Centres is K×q. Factor is q×q, and may be singular.
	Centres, Factor []float64
	// Shape holds all that LogDensity needs of theta. Quadrature finds the gradient by
	// small changes of each entry, so none may have a bound.
	Shape []float64

	// Cusp says that the density is not smooth at u = 0, as Laplace's is not.
	Cusp bool
	// Edge, unless it is empty, is a vector a such that the density changes steeply
	// across the plane a′u = 0, as a very skewed one does.
	Edge []float64
}

// Reset makes the law that of Factor·u, with a Factor of zeros and no Shape.
func (l *Latent) Reset(q int) {
	*l = Latent{
		LogWeights: append(l.LogWeights[:0], 0),
		Centres:    append(l.Centres[:0], make([]float64, q)...),
		Factor:     append(l.Factor[:0], make([]float64, q*q)...),
		Shape:      l.Shape[:0],
		Edge:       l.Edge[:0],
	}
}

// sharesScale says whether a law's latent scale may divide the variance of the errors too.
func (m Model) sharesScale() bool {
	if m.Unshared || m.Structure.Known() {
		return false
	}
	return m.Response == nil || m.IsNormalResponse()
}

// effectsAlone is a law with a shared scale, as the law of b alone. The law's own
// integrals are those of the shared scale, so only its density is left to serve.
type effectsAlone struct{ Law }

// EffectsAlone returns a law with [Traits.SharedScale] and [Traits.Density] as the law of b alone.
func EffectsAlone(law Law) Law { return effectsAlone{law} }

func (e effectsAlone) Traits() Traits {
	traits := e.Law.Traits()
	traits.SharedScale, traits.DensityOnly = false, true
	return traits
}

func (e effectsAlone) Draw(theta []float64, seed uint64, effects, scales []float64) {
	e.Law.Draw(theta, seed, effects, scales)
	for j := range scales {
		scales[j] = 1
	}
}
