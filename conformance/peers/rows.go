package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

// row compares ranef with a peer, or with itself in another setting. Without against, it is only timed.
type row struct {
	name, work, against string
	own, other          side
	target              target
}

// target is what a row must reach.
type target struct {
	text string
	// judge returns the ratio in words, and whether the target is met.
	judge func(own, other result) (ratio string, met bool)
}

// allRows returns the benchmark, with the large sizes multiplied by scale.
func allRows(scale float64) []row {
	scaled := func(n int) int { return max(int(math.Round(float64(n)*scale)), min(n/100, 50)) }
	var (
		oxboys, betablocker, sleepstudy = example("oxboys"), example("betablocker"), example("sleepstudy")

		small, medium = scenario(100, 100), scenario(scaled(10_000), 10)
		large, binary = scenario(scaled(100_000), 10), simulated(binary, scaled(10_000), 10)
		tenth         = scenario(max(medium.groups/10, 10), 10)
		long, wide    = scenario(large.groups, 100), scenario(10*large.groups, 10)

		replicates = strconv.Itoa(scaled(1000))
		parametric = "--bootstrap={replicates: " + replicates + ", kind: parametric}"
		lmer       = peer("lmer", large)
		bootMer    = peer("bootMer", sleepstudy, replicates)
	)
	normal := func(d dataset) side { return command(d, scenarioFormula, "--family=normal") }
	msnpml := func(d dataset) side { return command(d, scenarioFormula, "--family=msnpml", "--masses=5") }
	laplace := func(d dataset, formula string) side {
		return command(d, formula, "--family={name: elliptical, log_density: -r}")
	}
	cycle := func(d dataset) side { return inside(d, job{Family: "npml", Masses: 5}) }
	kernel := func(threads int, portable bool) side {
		return inside(large, job{Family: "msnpml", Masses: 8, Threads: threads, Portable: portable})
	}
	converge := func(cmstep string, plain bool) side {
		return inside(small, job{Family: "msnpml", Masses: 5, Starts: 20, CMStep: cmstep, Plain: plain})
	}
	const growth = "height ~ age + (age | Subject)"
	rows := []row{
		{"oxboys", "Oxboys, NPML g=16, default search", "flexmix, 20 starts",
			command(oxboys, growth, "--family=npml", "--masses=16"), peer("oxboys", oxboys),
			faster(100).and("log-likelihood −318.51", func(own, _ result) bool { return own.LogLik >= -318.515 })},
		{"cycle-small", "One cycle, NPML g=5, " + small.size(), "a flexmix iteration", cycle(small), peer("iteration", small), faster(5000)},
		{"cycle-large", "One cycle, NPML g=5, " + medium.size(), "a flexmix iteration", cycle(medium), peer("iteration", medium), faster(2000)},
		{"normal", "`normal`, " + large.size(), "lmer", normal(large), lmer,
			faster(20).under(300)},
		{"default", "The default family, " + large.size(), "`normal`", command(large, scenarioFormula), normal(large), slower(4)},
		{"msnpml", "MSNPML g=5, default search, " + large.size(), "that lmer fit", msnpml(large), lmer, faster(5)},
		{"kernel", "One cycle, 16 points, one core, " + large.size(), "the portable kernel", kernel(1, false), kernel(1, true), faster(3)},
		{"cores", "The same on two cores", "one core", kernel(2, false), kernel(1, false), faster(1.7)},
		{"cycles", "`joint` with SQUAREM to convergence, MSNPML g=5, mean of 20 starts, " + small.size(), "plain `multicycle`, same starts",
			converge("joint", false), converge("multicycle", true), faster(5)},
		{"rows-normal", "`normal`, " + long.size(), large.size(), normal(long), normal(large), grows(12).under(750)},
		{"groups-normal", "`normal`, " + wide.size(), large.size(), normal(wide), normal(large), grows(12).under(750)},
		{"rows-msnpml", "MSNPML g=5, " + long.size(), large.size(), msnpml(long), msnpml(large), grows(12)},
		{"groups-msnpml", "MSNPML g=5, " + wide.size(), large.size(), msnpml(wide), msnpml(large), grows(12)},
		{"betablocker", "betablocker, binomial NPML g=4", "flexmix, 20 starts",
			command(betablocker, "cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)", "--response=binomial", "--family=npml", "--masses=4"),
			peer("betablocker", betablocker),
			faster(20).noLower(1e-6)},
		{"classes", "cohort, three latent classes", "flexmix, 20 starts",
			command(example("cohort"), "y ~ time + arm", "--classes={of: id, count: 3, mixture: time, membership: risk, residual: own}"),
			peer("classes", example("cohort")), faster(30).noLower(1e-6)},
		{"glmer", "`normal` with `binomial`, 9 nodes, " + binary.size(), "glmer",
			command(binary, "z ~ x + (1 | id)", "--response=binomial", "--family=normal", "--nodes=9"), peer("glmer", binary), faster(20)},
		{"bootstrap-normal", "sleepstudy, `normal`, " + thousands(scaled(1000)) + " replicates", "bootMer",
			command(sleepstudy, "Reaction ~ Days + (Days | Subject)", "--family=normal", parametric), bootMer, faster(50)},
		{"one-line", "sleepstudy, `elliptical` with `-r`", "that bootMer run", laplace(sleepstudy, "Reaction ~ Days + (Days | Subject)"), bootMer, faster(10)},
		{"groups-one-line", "`elliptical` with `-r`, " + medium.size(), tenth.size(), laplace(medium, scenarioFormula), laplace(tenth, scenarioFormula), grows(12)},
		{"bootstrap-msnpml", "Oxboys, MSNPML g=8, " + thousands(scaled(1000)) + " replicates", "that bootMer run",
			command(oxboys, growth, "--family=msnpml", "--masses=8", parametric), bootMer, faster(1)},
		{"portable", "One cycle of the portable kernel, 16 points, one core, " + large.size(), "the vector kernel", kernel(1, true), kernel(1, false), slower(6)},
		{name: "start-up", work: "`ranef --version`", own: startUp()},
	}
	return slices.Concat(rows, responseRows(scaled), wideRows(scaled), factorRows(scaled), serialRows(scaled), trialRows(scaled))
}

// alone returns the row of a fit that has no peer.
func alone(name, work string, f fit) row { return row{name: name, work: work, own: f.current()} }

// responseRows returns the rows for counts, binary rows, categories and t errors.
func responseRows(scaled func(int) int) []row {
	msnpml := func(name, what string, k kind, formula, response string) row {
		data := simulated(k, scaled(10_000), 10)
		return alone(name, "MSNPML g=5, "+what+", "+data.size(), fit{data, formula, []string{"--response=" + response, "--masses=5"}})
	}
	replicates := scaled(1000)
	ticks := fit{file("grouseticks.csv"), "TICKS ~ YEAR + cHEIGHT + (1 | BROOD)", []string{"--response=poisson", "--family=npml", "--masses=2..6"}}
	zeros := simulated(inflated, scaled(10_000), 10)
	spread, soup := simulated(overdispersed, scaled(10_000), 10), file("soup.csv")
	return []row{
		// glmmTMB's likelihood is Laplace's approximation, so it is not compared.
		{"negbinomial", "`normal` with `negbinomial`, " + spread.size(), "glmmTMB",
			command(spread, "y ~ x + (1 | id)", "--response=negbinomial", "--family=normal"), peer("negbinomial-glmmTMB", spread), faster(30)},
		{"inflated", "The same with `inflation: x`", "glmmTMB",
			command(zeros, "y ~ x + (1 | id)", "--response=negbinomial", "--inflation=x", "--family=normal"), peer("inflated-glmmTMB", zeros), faster(20)},
		{"soup", "soup, `normal` with `ordinal`", "clmm, 9 nodes",
			command(soup, "SURENESS ~ PROD + DAY + (1 | RESP)", "--response=ordinal", "--family=normal"), peer("soup-clmm", soup), faster(30).noLower(1e-3)},
		msnpml("poisson", "`poisson`", counts, "y ~ x + (1 | id)", "poisson"),
		msnpml("poisson-slope", "`poisson` with a random slope", countSlopes, scenarioFormula, "poisson"),
		msnpml("binary", "binary rows", binary, "z ~ x + (1 | id)", "binomial"),
		msnpml("t-errors", "`t` errors", heavyTails, "y ~ x + (1 | id)", "t"),
		{"grouseticks", "grouseticks, Poisson NPML g=2 to 6", "flexmix, 5 starts", ticks.current(), peer("grouseticks", ticks.data), faster(25).noLower(1e-6)},
		alone("grouseticks-bootstrap", "The same with "+thousands(replicates)+" replicates of the groups",
			fit{ticks.data, ticks.formula, slices.Concat(ticks.flags, []string{fmt.Sprintf("--bootstrap={replicates: %d, kind: groups}", replicates)})}),
		alone("large-counts", "MSNPML, masses `auto`, counts of a million, 15 × 5", fit{file("large-counts.csv"), "y ~ x + (1 | g)", []string{"--response=poisson", "--family=msnpml"}}),
		alone("long-binary", "MSNPML, masses `auto`, 8,860 binary rows in 12 groups", fit{file("long-binary.csv.gz"), "z ~ 1 + (1 | g)", []string{"--response=binomial", "--family=msnpml"}}),
	}
}

// wideRows returns the rows for a fixed factor of many levels.
func wideRows(scaled func(int) int) []row {
	const formula = "y ~ f + x + (1 | id)"
	// Fewer groups would leave some level without a row.
	data := simulated(wideFactor, max(scaled(1000), factorLevels), 10)
	what := fmt.Sprintf("a fixed factor of %d levels, %s", factorLevels, data.size())
	return []row{
		{"wide-ml", "`normal`, " + what, "lmer", command(data, formula, "--family=normal"), peer("wide-lmer", data, "FALSE"), faster(10).noLower(1e-4)},
		{"wide-reml", "The same by REML", "lmer", command(data, formula, "--family=normal", "--reml"), peer("wide-lmer", data, "TRUE"), faster(10).noLower(1e-4)},
		alone("wide-msnpml", "MSNPML g=5, "+what, fit{data, formula, []string{"--masses=5"}}),
	}
}

// factorRows returns the rows for several grouping factors.
func factorRows(scaled func(int) int) []row {
	// glmmTMB and ranef each find the modes only so exactly.
	const agree = 1e-3
	ratings, answers := file("insteval.csv.gz"), file("verbagg.csv.gz")
	const aggression = "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)"
	schools := scaled(500)
	small, large := simulated(nested, schools*pupilsInSchool, 10), simulated(nested, 10*schools*pupilsInSchool, 10)
	pupils := func(d dataset) side { return command(d, "y ~ x + (1 | school/id)", "--family=normal") }
	size := func(schools int) string {
		return fmt.Sprintf("%s schools × %d pupils × 10", thousands(schools), pupilsInSchool)
	}
	return []row{
		{"insteval", "InstEval, three crossed factors, ML", "lmer",
			command(ratings, "y ~ service + (1 | s) + (1 | d) + (1 | dept)", "--family=normal"), peer("insteval-lmer", ratings),
			faster(25).noLower(agree).under(250)},
		{"insteval-npml", "InstEval, three masses for the students", "lmer's normal fit",
			command(ratings, "y ~ service + (1 | s) + (1 | d) + (1 | dept)", "--family=npml", "--masses=3"), peer("insteval-lmer", ratings), faster(1)},
		// glmmTMB's likelihood is Laplace's approximation, so only that of one node is compared.
		{"verbagg", "VerbAgg, binary, two crossed factors", "glmmTMB",
			command(answers, aggression, "--response=binomial", "--family=normal"), peer("verbagg-glmmTMB", answers), faster(3)},
		{"verbagg-laplace", "VerbAgg, with `nodes: 1`", "glmmTMB",
			command(answers, aggression, "--response=binomial", "--family=normal", "--nodes=1"), peer("verbagg-glmmTMB", answers), faster(10).noLower(agree)},
		{"nested", "Nested, " + size(schools), "lmer", pupils(small), peer("nested-lmer", small), faster(10).noLower(agree)},
		{"nested-large", "Nested, " + size(10*schools), size(schools), pupils(large), pupils(small), grows(12)},
	}
}

// serialRows returns the rows for serial correlation.
func serialRows(scaled func(int) int) []row {
	short, long := simulated(serial, scaled(10_000), 10), simulated(serial, scaled(10_000), 100)
	ar1 := func(d dataset) side {
		return command(d, "y ~ x + (1 | id)", "--family=normal", "--correlation={name: ar1, time: visit}")
	}
	return []row{
		{"ar1", "`normal` with `ar1`, " + short.size(), "lme", ar1(short), peer("serial-lme", short), faster(20).noLower(1e-4)},
		{"rows-ar1", "`normal` with `ar1`, " + long.size(), short.size(), ar1(long), ar1(short), grows(12)},
	}
}

// faster asks that the other side cost at least some times as much.
func faster(times float64) target {
	return target{ratioText(times), func(own, other result) (string, bool) {
		ratio := other.Cost / own.Cost
		return ratioText(ratio), ratio >= times
	}}
}

// slower asks that this side cost at most some times as much.
func slower(times float64) target {
	return target{"at most " + ratioText(times), func(own, other result) (string, bool) {
		ratio := own.Cost / other.Cost
		return ratioText(ratio), ratio <= times
	}}
}

// grows asks that time and memory be at most some times those of the other side.
func grows(times float64) target {
	return target{"at most " + ratioText(times), func(own, other result) (string, bool) {
		time, memory := own.Cost/other.Cost, own.Memory/other.Memory
		return fmt.Sprintf("%s time, %s memory", ratioText(time), ratioText(memory)), time <= times && memory <= times
	}}
}

// noLower adds that the log-likelihood be no lower than the other side's, to a tolerance.
func (t target) noLower(tolerance float64) target {
	return t.and("log-likelihood no lower", func(own, other result) bool { return own.LogLik >= other.LogLik-tolerance })
}

// under adds that the peak of memory be below some megabytes.
func (t target) under(megabytes int) target {
	return t.and(fmt.Sprintf("under %d MB", megabytes), func(own, _ result) bool { return own.Memory > 0 && own.Memory < 1e6*float64(megabytes) })
}

// and adds a condition.
func (t target) and(text string, holds func(own, other result) bool) target {
	return target{t.text + ", " + text, func(own, other result) (string, bool) {
		ratio, met := t.judge(own, other)
		return ratio, met && holds(own, other)
	}}
}
