package main

import (
	"fmt"
	"math"
	"strconv"
)

// row compares ranef with a peer, or with itself in another setting.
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
		large, binary = scenario(scaled(100_000), 10), binaryScenario(scaled(10_000), 10)
		long, wide    = scenario(large.groups, 100), scenario(10*large.groups, 10)

		replicates = strconv.Itoa(scaled(1000))
		lmer       = peer("lmer", large)
		bootMer    = peer("bootMer", sleepstudy, replicates)
	)
	normal := func(d dataset) side { return command(d, scenarioFormula, "--family=normal") }
	msnpml := func(d dataset) side { return command(d, scenarioFormula, "--family=msnpml", "--masses=5") }
	cycle := func(d dataset) side { return inside(d, job{Family: "npml", Masses: 5}) }
	kernel := func(threads int, portable bool) side {
		return inside(large, job{Family: "msnpml", Masses: 8, Threads: threads, Portable: portable})
	}
	converge := func(cmstep string, plain bool) side {
		return inside(small, job{Family: "msnpml", Masses: 5, Starts: 20, CMStep: cmstep, Plain: plain})
	}
	const growth = "height ~ age + (age | Subject)"
	return []row{
		{"oxboys", "Oxboys, NPML g=16, default search", "flexmix, 20 starts",
			command(oxboys, growth, "--family=npml", "--masses=16"), peer("oxboys", oxboys),
			faster(100).and("log-likelihood −318.51", func(own, _ result) bool { return own.LogLik >= -318.515 })},
		{"cycle-small", "One cycle, NPML g=5, " + small.size(), "a flexmix iteration", cycle(small), peer("iteration", small), faster(5000)},
		{"cycle-large", "One cycle, NPML g=5, " + medium.size(), "a flexmix iteration", cycle(medium), peer("iteration", medium), faster(2000)},
		{"normal", "`normal`, " + large.size(), "lmer", normal(large), lmer,
			faster(20).and("under 300 MB", func(own, _ result) bool { return own.Memory > 0 && own.Memory < 300e6 })},
		{"msnpml", "MSNPML g=5, default search, " + large.size(), "that lmer fit", msnpml(large), lmer, faster(5)},
		{"kernel", "One cycle, 16 points, one core, " + large.size(), "the portable kernel", kernel(1, false), kernel(1, true), faster(3)},
		{"cores", "The same on two cores", "one core", kernel(2, false), kernel(1, false), faster(1.7)},
		{"cycles", "`joint` with SQUAREM to convergence, MSNPML g=5, mean of 20 starts, " + small.size(), "plain `multicycle`, same starts",
			converge("joint", false), converge("multicycle", true), faster(5)},
		{"rows-normal", "`normal`, " + long.size(), large.size(), normal(long), normal(large), grows(12)},
		{"groups-normal", "`normal`, " + wide.size(), large.size(), normal(wide), normal(large), grows(12)},
		{"rows-msnpml", "MSNPML g=5, " + long.size(), large.size(), msnpml(long), msnpml(large), grows(12)},
		{"groups-msnpml", "MSNPML g=5, " + wide.size(), large.size(), msnpml(wide), msnpml(large), grows(12)},
		{"betablocker", "betablocker, binomial NPML g=4", "flexmix, 20 starts",
			command(betablocker, "cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)", "--response=binomial", "--family=npml", "--masses=4"),
			peer("betablocker", betablocker),
			faster(20).and("log-likelihood no lower", func(own, other result) bool { return own.LogLik >= other.LogLik-1e-6 })},
		{"glmer", "`normal` with `binomial`, 9 nodes, " + binary.size(), "glmer",
			command(binary, "z ~ x + (1 | id)", "--response=binomial", "--family=normal", "--nodes=9"), peer("glmer", binary), faster(20)},
		{"bootstrap-normal", "sleepstudy, `normal`, " + thousands(scaled(1000)) + " replicates", "bootMer",
			command(sleepstudy, "Reaction ~ Days + (Days | Subject)", "--family=normal", "--bootstrap="+replicates), bootMer, faster(50)},
		{"bootstrap-msnpml", "Oxboys, MSNPML g=8, " + thousands(scaled(1000)) + " replicates", "that bootMer run",
			command(oxboys, growth, "--family=msnpml", "--masses=8", "--bootstrap="+replicates), bootMer, faster(1)},
	}
}

// faster asks that the other side cost at least some times as much.
func faster(times float64) target {
	return target{ratioText(times), func(own, other result) (string, bool) {
		ratio := other.Cost / own.Cost
		return ratioText(ratio), ratio >= times
	}}
}

// grows asks that time and memory be at most some times those of the other side.
func grows(times float64) target {
	return target{"at most " + ratioText(times), func(own, other result) (string, bool) {
		time, memory := own.Cost/other.Cost, own.Memory/other.Memory
		return fmt.Sprintf("%s time, %s memory", ratioText(time), ratioText(memory)), time <= times && memory <= times
	}}
}

// and adds a condition.
func (t target) and(text string, holds func(own, other result) bool) target {
	return target{t.text + ", " + text, func(own, other result) (string, bool) {
		ratio, met := t.judge(own, other)
		return ratio, met && holds(own, other)
	}}
}
