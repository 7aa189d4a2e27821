package cli

import (
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/effects"
)

// meansFlags holds the flags of "ranef means". Those that need no parsing are set in the options.
type meansFlags struct {
	options       effects.MeansOptions
	at, contrasts []string
	format        tableFormat
}

func (a *app) meansCommand() *cobra.Command {
	var own meansFlags
	command := &cobra.Command{
		Use:   "means FIT.json DATA FACTOR...",
		Short: "Estimate marginal means and slopes, and compare them",
		Long: `Estimate a saved fit's mean at each level of a factor, or at each combination of several.

Other factors are averaged over with equal weights, and covariates are held at their means,
unless --at says otherwise. The FACTOR 1 gives one overall mean. DATA are the rows that
were fitted.

With a link, the means are also given on the response's scale, for a typical group and
for the population, and the contrasts as odds or rate ratios.`,
		Example: `  ranef means fit.json ratpup.csv Treatment --pairs
  ranef means fit.json ratpup.csv Treatment --by sex --at Lsize=10 --control Control
  ranef means fit.json ratpup.csv Treatment --contrast 'treated=-1,1/2,1/2' --csv
  ranef means fit.json orthodont.csv Sex --slope age --pairs`,
		RunE: func(command *cobra.Command, args []string) error {
			options, err := own.read(args[2:])
			if err != nil {
				return err
			}
			if command.Flags().Changed("level") && !(options.Level > 0 && options.Level < 1) {
				return core.Refuse("--level must lie between 0 and 1, such as 0.95, not %g", options.Level)
			}
			return a.withFit(command, args[:2], func(call savedCall) error {
				analysis, err := call.analyse(command)
				if err != nil {
					return err
				}
				means, err := analysis.Means(command.Context(), options)
				if err != nil {
					return err
				}
				a.warn(means.Warnings...)
				return own.format.write(a.stdout, means)
			})
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&own.options.By, "by", nil, "repeat the means and contrasts for each level of these `columns`")
	flags.StringArrayVar(&own.at, "at", nil, "hold a column at `values`, as in age=10 or age=8,14; may be repeated")
	flags.StringVar(&own.options.Slope, "slope", "", "give the slopes in this `covariate`, in place of the means")
	flags.BoolVar(&own.options.Pairs, "pairs", false, "compare every two means")
	flags.StringVar(&own.options.Control, "control", "", "compare each mean with that of this `level`")
	flags.StringArrayVar(&own.contrasts, "contrast", nil, "your own `weights`, one for each mean, as in name=-1,1/2,1/2; may be repeated")
	flags.StringVar((*string)(&own.options.Adjust), "adjust", "", "`method` for several contrasts: tukey (default for pairs), holm (for a control) or none (for weights)")
	flags.Float64Var(&own.options.Level, "level", 0, "`coverage` of the intervals, if not the fit's")
	completeWith(command, "adjust", string(effects.Tukey), string(effects.Holm), string(effects.NoAdjustment))
	addDFFlag(command)
	own.format.addFlags(command)
	a.addSavedFlags(command)
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) < 2 || len(args) == 2 && own.options.Slope == "" {
			return core.Refuse("give a saved fit, its data and a factor, as in %s fit.json rows.csv Sex", command.CommandPath())
		}
		return nil
	}
	return command
}

// read completes the options from the factors and the flags that need parsing.
func (f meansFlags) read(factors []string) (effects.MeansOptions, error) {
	options := f.options
	for _, text := range factors {
		options.Factors = append(options.Factors, splitFactors(text)...)
	}
	options.At = map[string][]string{}
	for _, text := range f.at {
		if err := readAt(text, options.At); err != nil {
			return options, err
		}
	}
	for _, text := range f.contrasts {
		weights, err := readWeights(text)
		if err != nil {
			return options, err
		}
		options.Weights = append(options.Weights, weights)
	}
	return options, nil
}

// splitFactors reads a,b and a:b and a*b alike, and 1 as no factor.
func splitFactors(text string) []string {
	if text == "1" {
		return nil
	}
	parts := splitOutsideQuotes(text, ",:*")
	for i, part := range parts {
		parts[i] = unquote(part)
	}
	return parts
}

// splitOutsideQuotes cuts text at separators, but not within double quotes, backticks or brackets.
func splitOutsideQuotes(text, separators string) (parts []string) {
	var quote rune
	start, depth := 0, 0
	for i, r := range text {
		switch {
		case quote != 0:
			if r == quote {
				quote = 0
			}
		case depth == 0 && (r == '"' || r == '`'):
			quote = r
		case depth == 0 && strings.ContainsRune(separators, r):
			parts = append(parts, text[start:i])
			start = i + 1
		case r == '(':
			depth++
		case r == ')' || r == ']':
			depth = max(depth-1, 0)
		}
	}
	return append(parts, text[start:])
}

// unquote takes off the padding, and any quotes around the rest. Within them, a quote is written twice.
func unquote(text string) string {
	text = strings.TrimSpace(text)
	for _, quote := range []string{`"`, "`"} {
		if len(text) >= 2 && strings.HasPrefix(text, quote) && strings.HasSuffix(text, quote) {
			return strings.ReplaceAll(text[1:len(text)-1], quote+quote, quote)
		}
	}
	return text
}

// readAt reads age=10, age=8,14 or age=10,Sex=Male.
func readAt(text string, at map[string][]string) error {
	column := ""
	for _, part := range splitOutsideQuotes(text, ",") {
		// A level such as <=5 or >=65 starts no column.
		name := splitOutsideQuotes(part, "=")[0]
		if name != part && name != "" && !strings.HasSuffix(name, "<") && !strings.HasSuffix(name, ">") {
			column, part = unquote(name), part[len(name)+1:]
		}
		if column == "" || strings.TrimSpace(part) == "" {
			return core.Refuse("--at takes a column and its values, as in age=10 or age=8,14, not %q", text)
		}
		at[column] = append(at[column], unquote(part))
	}
	return nil
}

// readWeights reads name=-1,1/2,1/2. Without a name, the weights are their own.
func readWeights(text string) (effects.Weights, error) {
	name, numbers := text, text
	if i := strings.LastIndex(text, "="); i >= 0 {
		name, numbers = text[:i], text[i+1:]
	}
	weights := effects.Weights{Name: strings.TrimSpace(name)}
	for number := range strings.SplitSeq(numbers, ",") {
		above, below, isFraction := strings.Cut(number, "/")
		if !isFraction {
			below = "1"
		}
		numerator, errAbove := strconv.ParseFloat(strings.TrimSpace(above), 64)
		denominator, errBelow := strconv.ParseFloat(strings.TrimSpace(below), 64)
		if errAbove != nil || errBelow != nil {
			return weights, core.Refuse("--contrast takes a name and a weight for each mean, as in treated=-1,1/2,1/2, and %q is not a number", number)
		}
		weights.Weights = append(weights.Weights, numerator/denominator)
	}
	return weights, nil
}
