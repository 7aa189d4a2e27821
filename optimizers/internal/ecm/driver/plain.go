package driver

// These are the defaults of [lawKind], for a law that has no part in the response's parameters.

func (d *Driver) updateResponse(b *blocks, from *Point) { d.moveResponse(b, from, b.gain()) }

// moveResponse updates the response's parameters, after steps that have raised the rows' quadratics by gain.
func (d *Driver) moveResponse(b *blocks, from *Point, gain float64) {
	d.Response.Update(b.to.Phi, from.ResponseSums, gain)
	for i, old := range from.Phi {
		b.to.Phi[i] = old + b.length*(b.to.Phi[i]-old)
	}
}

func (d *Driver) responseScore(p *Point, gradient []float64) {
	d.Response.Score(p.Phi, p.ResponseSums, gradient)
}

func (*Driver) centreResponse(*Point) {}

func (*Driver) partCollapsed(*Point) bool { return false }

func (d *Driver) tidy(p *Point) { d.Law.Tidy(p.Theta) }

// Tidy picks the canonical one among the evaluated points that give the same model.
func (d *Driver) Tidy(p *Point) { d.kind.tidy(p) }
