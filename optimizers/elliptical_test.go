package optimizers_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// inALine returns an elliptical model. An expression with a k has it between 0.5 and 4.
func inALine(logDensity string, response core.Response) core.Model {
	options := core.Options{"log_density": logDensity}
	if strings.Contains(logDensity, "k") {
		options["parameters"] = map[string]any{"k": map[string]any{"min": 0.5, "max": 4.0}}
	}
	return core.Model{Family: elliptical.New(), FamilyOptions: options, Response: response}
}

// The values come from direct maximisation: on a fine grid, and for the last as a scale mixture of normals.
func TestEllipticalReachesKnownOptima(t *testing.T) {
	growth := load("orthodont.csv", "distance ~ age + (1 | Subject)")
	for _, c := range []struct {
		data   *core.Data
		model  core.Model
		logLik float64
		free   int
	}{
		{growth, inALine("-r", responses.Normal()), -220.8394164, 4},
		{growth, inALine("-r^k", responses.Normal()), -220.8385959, 5},
		{load("epil.csv", "y ~ lbase + trt + (1 | subject)"), inALine("-r", responses.Poisson()), -670.5464319, 4},
		{classic("sleepstudy"), inALine("-(4 + q) / 2 * log1p(r^2 / 4)", responses.Normal()), -876.555231, 6},
	} {
		s := fit(t, c.data, c.model, optimizers.Settings{Trace: true})
		near(t, fmt.Sprint(c.model.FamilyOptions), s.LogLik, c.logLik, 2e-4)
		rises(t, s.Trace)
		if s.Free != c.free || s.Status != core.Converged || len(s.Warnings) > 0 {
			t.Errorf("%v has %d parameters, the status %s and the warnings %q", c.model.FamilyOptions, s.Free, s.Status, s.Warnings)
		}
	}
}

func TestEllipticalWithASquareIsNormal(t *testing.T) {
	for q := 1; q <= 3; q++ {
		for _, response := range []core.Response{responses.Normal(), responses.Binomial()} {
			t.Run(fmt.Sprintf("q=%d,%s", q, response.Info().Name), func(t *testing.T) {
				model, data := paired(normal.New(), 0, response, nil), simulate(1, 12, 10, q, nil)
				if response.Info().Name == "binomial" {
					source := numeric.NewRand(1)
					for i, y := range data.Y {
						data.Y[i] = 0
						if y > source.NormFloat64() {
							data.Y[i] = 1
						}
					}
				}
				settings := optimizers.Settings{Effort: 0.1}
				want, got := fit(t, data, model, settings), fit(t, data, inALine("-r^2/2", response), settings)
				near(t, "the log-likelihood", got.LogLik, want.LogLik, 2e-4)
				for u, value := range want.Parameters.Fixed {
					near(t, "a fixed effect", got.Parameters.Fixed[u], value, 2e-3)
				}
				for u, value := range want.Parameters.Family {
					near(t, "an entry of L", got.Parameters.Family[u], value, 5e-3)
				}
			})
		}
	}
}

func TestEllipticalChainsThatShareASampleEndOnAllTheGroups(t *testing.T) {
	data := simulate(1, 1100, 10, 1, nil)
	want := fit(t, data, paired(normal.New(), 0, responses.Normal(), nil), optimizers.Settings{})
	one := fit(t, data, inALine("-r^2/2", responses.Normal()), optimizers.Settings{Threads: 1})
	several := fit(t, data, inALine("-r^2/2", responses.Normal()), optimizers.Settings{Threads: 3})
	near(t, "the log-likelihood", one.LogLik, want.LogLik, 2e-4)
	near(t, "the log-likelihood on three threads", several.LogLik, one.LogLik, 0)
}

func TestEllipticalIsTheSameAtAnyScale(t *testing.T) {
	data := classic("sleepstudy")
	plain := fit(t, data, inALine("-r", responses.Normal()), optimizers.Settings{})
	scaled := fit(t, data, inALine("7 - 1e6 * r", responses.Normal()), optimizers.Settings{})
	near(t, "the log-likelihood", scaled.LogLik, plain.LogLik, 1e-6)
	near(t, "L", scaled.Parameters.Family[0]/1e6, plain.Parameters.Family[0], 1e-2)
	// In two dimensions r is Gamma(2), so E(r²)/q is 3.
	near(t, "the variance", plain.Parameters.Covariance[0], 3*plain.Parameters.Family[0]*plain.Parameters.Family[0], 1e-6)
}

func TestEllipticalDrawsHaveItsLaw(t *testing.T) {
	law := must(inALine("-r", responses.Normal()).Law([]string{"a", "b"}, nil))
	theta := law.Traits().NewTheta()
	if err := law.Restore([]float64{2, 1, 0.5}, theta); err != nil {
		t.Fatal(err)
	}
	effects, _ := core.Draw(law, theta, 2, 5000, 1)
	var lengths, angles []float64
	for k := 0; k < len(effects); k += 2 {
		u := effects[k] / 2
		v := (effects[k+1] - u) / 0.5
		lengths, angles = append(lengths, math.Hypot(u, v)), append(angles, math.Atan2(v, u))
	}
	mean, variance := stat.MeanVariance(lengths, nil)
	near(t, "the mean length", mean, 2, 0.07)
	near(t, "its variance", variance, 2, 0.2)
	near(t, "the variance of the angle", stat.Variance(angles, nil), math.Pi*math.Pi/3, 0.15)
}

func TestEllipticalSaysWhatIsWrong(t *testing.T) {
	data := classic("orthodont_girls")
	for logDensity, words := range map[string]string{"-k * r": "k is not identified", "-log1p(r^2)": "has no mean", "-r^k": ""} {
		s := fit(t, data, inALine(logDensity, responses.Normal()), optimizers.Settings{})
		if words != "" && !warns(s, words) || words == "" && (warns(s, "identified") || warns(s, "no mean")) {
			t.Errorf("%s gives the warnings %q", logDensity, s.Warnings)
		}
	}
	for logDensity, words := range map[string]string{"-log1p(r)": "no integral", "r^k": "no integral", "log(1 - r)": "not finite"} {
		_, err := must(optimizers.NewProblem(data)).Fit(t.Context(), inALine(logDensity, responses.Normal()), optimizers.Settings{})
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gives the error %v", logDensity, err)
		}
	}
}

func BenchmarkElliptical(b *testing.B) {
	for _, groups := range []int{100, 1000} {
		data := simulate(1, groups, 10, 2, func(source *rand.Rand, effect []float64) {
			spread := math.Sqrt(source.ExpFloat64())
			effect[0], effect[1] = spread*effect[0], spread*effect[1]
		})
		b.Run(fmt.Sprint(groups), func(b *testing.B) {
			for b.Loop() {
				fit(b, data, inALine("-r", responses.Normal()), optimizers.Settings{Threads: 1})
			}
		})
	}
}
