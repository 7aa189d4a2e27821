package within

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// mostVisits keeps a series' visits to the bits of one word, and the parameters under 1,000.
const mostVisits = 40

func checkUnstructured(structure core.Structure, times *core.Column) error {
	switch {
	case len(times.Levels) > mostVisits:
		return core.Refuse("%s has %d values, and an unstructured correlation takes at most %d, since each pair has a parameter: "+
			"give the column of planned visits, or use ar1", times.Name, len(times.Levels), mostVisits)
	case structure.Known() || structure.Variance.Of == times.Name:
		return core.Refuse("an unstructured correlation estimates a variance for each level of %s already: leave variance out", times.Name)
	}
	return nil
}

// visitScales is the variance function that comes with an unstructured correlation.
type visitScales struct {
	levels
	start []float64
}

func newVisitScales(structure core.Structure, columns []core.Column) *visitScales {
	v := &visitScales{levels: newLevels(structure.Correlation.Time, columns)}
	if structure.Variance.Name == core.LevelsVariance {
		v.prefix = structure.Correlation.Time + "=" // The two factors may share a label.
	}
	return v
}

func (*visitScales) Identified(*core.Data, *Series) error { return nil }

func (*visitScales) Rivals([]float64) [][]float64 { return nil }

// Standardise starts each visit at the spread of its residuals, with one row of unit size added.
func (v *visitScales) Standardise(data *core.Data, _ *Series) {
	squares, counts := slices.Repeat([]float64{1}, len(v.labels)), slices.Repeat([]float64{1}, len(v.labels))
	for row, visit := range v.Column(data) {
		squares[int(visit)] += data.Y[row] * data.Y[row]
		counts[int(visit)]++
	}
	floats.Div(squares, counts)
	for _, variance := range squares[1:] {
		v.start = append(v.start, math.Log(variance/squares[0])/2)
	}
}

func (v *visitScales) Start(free []float64, random *rand.Rand) {
	scatterAboutZero(free, random)
	floats.Add(free, v.start)
}

// unstructured gives each pair of visits a correlation. A series has the rows and columns of C
// for the visits that it attended.
//
// With C = LL′, the free coordinate of the visits j < i is the inverse tanh of z_ij, their partial
// correlation given the visits before j (Lewandowski, Kurowicka and Joe, 2009):
//
//	L_ij = z_ij·r_ij,   L_ii = r_ii,   r_ij² = Π_{k<j} (1 − z_ik²).
type unstructured struct {
	plain
	time   string
	visits []string
	start  []float64
	// together counts the fit's series that have both of two visits.
	together []float64
}

func (u *unstructured) Names() (names []string) {
	for i, earlier := range u.visits {
		for _, later := range u.visits[i+1:] {
			names = append(names, "rho["+earlier+","+later+"]")
		}
	}
	return names
}

func (u *unstructured) Words([]core.Column) Words {
	words := Words{What: "unstructured over " + u.time}
	if len(u.visits) > 0 {
		words.Note = fmt.Sprintf(`sigma2 is the error variance where %s is "%s", and another visit's ratio is of its standard deviation to that one's.`, u.time, u.visits[0])
	}
	return words
}

// pair returns the place of the visits j < i among the n visits' parameters.
func pair(j, i, n int) int { return j*(2*n-j-1)/2 + i - j - 1 }

// Standardise starts from the residuals' correlations over the series that have both visits.
// Those need not be a correlation matrix, so they are shrunk until they are one.
func (u *unstructured) Standardise(data *core.Data, series *Series) {
	const shrinkage = 0.95
	n := len(u.visits)
	products, squares := make([]float64, n*n), make([]float64, n*n)
	u.together = make([]float64, n*n)
	for rows, times := range series.All() {
		for a, row := range rows {
			for b, other := range rows {
				cell := int(times[a])*n + int(times[b])
				products[cell] += data.Y[row] * data.Y[other]
				squares[cell] += data.Y[row] * data.Y[row]
				u.together[cell]++
			}
		}
	}
	values := make([]float64, n*(n-1)/2)
	for i := range n {
		for j := range i {
			rho := products[i*n+j] / math.Sqrt(squares[i*n+j]*squares[j*n+i])
			if numeric.Finite(rho) {
				// One more series, without correlation, keeps it inside its range.
				values[pair(j, i, n)] = rho * u.together[i*n+j] / (u.together[i*n+j] + 1)
			}
		}
	}
	u.start = make([]float64, len(values))
	for !u.restore(values, u.start) {
		numeric.Scale(values, shrinkage)
	}
}

func (u *unstructured) Identified(data *core.Data, series *Series) error {
	if cell := slices.Index(u.together, 0); cell >= 0 {
		n := len(u.visits)
		return core.Refuse("no series has rows at both %s = %q and %q, so their correlation cannot be identified: "+
			"join visits that are one, or use the correlation compound or ar1", u.time, u.visits[cell/n], u.visits[cell%n])
	}
	return checkNoIntercept(core.Unstructured, data, series)
}

func (u *unstructured) Start(free []float64, random *rand.Rand) {
	scatterAboutZero(free, random)
	floats.Add(free, u.start)
}

func (*unstructured) Admits(*Series, []float64) error { return nil }

// Extreme says that the earlier visits all but determine one.
func (u *unstructured) Extreme(free []float64) bool {
	root, n := u.root(free), len(u.visits)
	for i := range n {
		// Several partial correlations can share the way there, so half of it counts.
		if root[i*n+i] < math.Exp(-farthest/2) {
			return true
		}
	}
	return false
}

// root returns L.
func (u *unstructured) root(free []float64) []float64 {
	n := len(u.visits)
	root := make([]float64, n*n)
	for i := range n {
		rest := 1.0
		for j := range i {
			x := free[pair(j, i, n)]
			root[i*n+j] = math.Tanh(x) * rest
			rest /= math.Cosh(x)
		}
		root[i*n+i] = rest
	}
	return root
}

func (u *unstructured) Values(free, values []float64) float64 {
	matrix, n := numeric.Covariance(u.root(free)), len(u.visits)
	for i := range n {
		for j := range i {
			values[pair(j, i, n)] = matrix[i*n+j]
		}
	}
	return 0
}

func (u *unstructured) Restore(names []string, values, free []float64) (float64, error) {
	for i, rho := range values {
		if err := checkRange(names[i], rho); err != nil {
			return 0, err
		}
	}
	if !u.restore(values, free) {
		return 0, core.Refuse("no errors can have all the correlations %v between the levels of %s: their matrix must be positive definite", values, u.time)
	}
	return 0, nil
}

// restore writes the free coordinates of some correlations, and reports whether there are any.
func (u *unstructured) restore(values, free []float64) bool {
	n := len(u.visits)
	root := numeric.Identity(n)
	for i := range n {
		for j := range i {
			root[i*n+j] = values[pair(j, i, n)]
		}
	}
	if numeric.CholeskyAbove(root, n, 0, 0) < n {
		return false
	}
	for i := range n {
		for j := range i {
			free[pair(j, i, n)] = math.Asinh(root[i*n+j] / numeric.Norm(root[i*n+j+1:i*n+i+1]))
		}
	}
	return true
}

func (u *unstructured) At(free []float64) Correlator {
	root := u.root(free)
	return &table{
		n: len(u.visits), free: slices.Clone(free), root: root, matrix: numeric.Covariance(root),
		gradient: make([]float64, len(root)), patterns: map[uint64]*pattern{},
	}
}

// table is the [Correlator] of unstructured.
type table struct {
	n int
	// root is L, and matrix is C. gradient is that in C's lower triangle, but for the determinants' part.
	free, root, matrix, gradient []float64
	// patterns has each set of visits that has been met, by its bits. met lists them in order.
	patterns map[uint64]*pattern
	met      []*pattern
}

// pattern is the correlation of the series that attended some visits.
type pattern struct {
	times []float64
	// root is K. halfLogDet is NaN if rounding has left it singular.
	root       []float64
	halfLogDet float64
	// count sums those of [table.Differentiate].
	count float64
}

func (t *table) patternOf(times []float64) *pattern {
	var bits uint64
	for _, visit := range times {
		bits |= 1 << int(visit)
	}
	if found := t.patterns[bits]; found != nil {
		return found
	}
	n := len(times)
	p := &pattern{times: slices.Clone(times), root: make([]float64, n*n)}
	for a, visit := range times {
		for b, earlier := range times[:a+1] {
			p.root[a*n+b] = t.Between(visit, earlier)
		}
	}
	if numeric.CholeskyAbove(p.root, n, 0, 0) < n {
		p.halfLogDet = math.NaN()
	}
	for a := range n {
		p.halfLogDet += math.Log(p.root[a*n+a])
	}
	t.patterns[bits], t.met = p, append(t.met, p)
	return p
}

func (t *table) Between(s, u float64) float64 { return t.matrix[int(s)*t.n+int(u)] }

func (*table) Reach() int { return everyRow }

func (t *table) Whiten(times, rows []float64) (halfLogDet float64) {
	p := t.patternOf(times)
	p.solveLower(rows)
	return p.halfLogDet
}

func (t *table) Colour(times, errors []float64) {
	root, n := t.patternOf(times).root, len(times)
	for a := n - 1; a > 0; a-- {
		errors[a] = numeric.Dot(errors[:a+1], root[a*n:])
	}
}

// solveLower replaces some rows by K⁻¹ times them.
func (p *pattern) solveLower(rows []float64) {
	n := len(p.times)
	width := len(rows) / n
	for a := 1; a < n; a++ {
		row := numeric.Row(rows, a, width)
		for b, entry := range p.root[a*n:][:a] {
			floats.AddScaled(row, -entry, rows[b*width:][:width])
		}
		floats.Scale(1/p.root[a*n+a], row)
	}
}

// solve replaces some rows by C⁻¹ times them.
func (p *pattern) solve(rows []float64) {
	p.solveLower(rows)
	n := len(p.times)
	width := len(rows) / n
	for a := n - 1; a > 0; a-- {
		row := numeric.Row(rows, a, width)
		floats.Scale(1/p.root[a*n+a], row)
		for b, entry := range p.root[a*n:][:a] {
			floats.AddScaled(rows[b*width:][:width], -entry, row)
		}
	}
}

// Differentiate has ∂/∂ρ_ab = (AA′ − count·C⁻¹)_ab, for A = C⁻¹E.
func (t *table) Differentiate(times, rows []float64, count float64) {
	p, width := t.patternOf(times), len(rows)/len(times)
	p.count += count
	p.solve(rows)
	for a, visit := range times {
		for b, earlier := range times[:a] {
			t.gradient[int(visit)*t.n+int(earlier)] += floats.Dot(rows[a*width:][:width], rows[b*width:][:width])
		}
	}
}

// AddGradient takes the gradient G in the correlations to that in L, which is H = GL, and then to
//
//	∂/∂x_ij = H_ij·r_ij·(1 − z_ij²) − z_ij·Σ_{k>j} H_ik·L_ik.
func (t *table) AddGradient(gradient []float64) {
	n, inCorrelations := t.n, slices.Clone(t.gradient)
	for _, p := range t.met {
		inverse := numeric.Identity(len(p.times))
		p.solve(inverse)
		for a, visit := range p.times {
			for b, earlier := range p.times[:a] {
				inCorrelations[int(visit)*n+int(earlier)] -= p.count * inverse[a*len(p.times)+b]
			}
		}
	}
	numeric.Mirror(inCorrelations, n)
	inRoot := numeric.Product(inCorrelations, t.root)
	for i := range n {
		h, l, rest := numeric.Row(inRoot, i, n), numeric.Row(t.root, i, n), 1.0
		for j := range i {
			x := t.free[pair(j, i, n)]
			rest /= math.Cosh(x)
			gradient[pair(j, i, n)] += h[j]*rest/math.Cosh(x) - math.Tanh(x)*numeric.Dot(h[j+1:], l[j+1:])
		}
	}
}

// VisitCovariance returns the visits of an unstructured correlation, and their covariance over σ².
// It returns nil for any other structure.
func VisitCovariance(structure core.Structure, values []float64, columns []core.Column) (visits []string, covariance []float64) {
	c, psi, err := restored(structure, values, columns)
	if err != nil || structure.Correlation.Name != core.Unstructured {
		return nil, nil
	}
	visits = TimeColumn(structure.Correlation, columns).Levels
	n, correlator := len(visits), c.Correlator(psi)
	// The visits' scales are the last variance function.
	ratios := append([]float64{1}, c.spans[len(c.variances)-1].of(values)...)
	for i := range n {
		for j := range n {
			covariance = append(covariance, ratios[i]*ratios[j]*correlator.Between(float64(i), float64(j)))
		}
	}
	return visits, covariance
}
