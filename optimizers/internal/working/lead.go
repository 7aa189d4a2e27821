package working

import "slices"

// LedBy returns the model with its term t first, in the same coordinates. Unless that is the first
// already, all its terms must be normal.
func (m *Model) LedBy(t int) (*Model, error) {
	led := *m
	if t == 0 {
		return &led, nil
	}
	data, err := NewData(m.Data.LedBy(t))
	if err != nil {
		return nil, err
	}
	led.Data, led.Rows = data, m.Rows.LedBy(t)
	own := *m.Terms[t]
	own.Data = led.Rows
	led.Frame = &own
	led.Terms = slices.Insert(slices.Delete(slices.Clone(m.Terms), t, t+1), 0, led.Frame)
	law, err := led.NewLaw(0)
	if err != nil {
		return nil, err
	}
	led.Traits = law.Traits()
	return &led, nil
}
