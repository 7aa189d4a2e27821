package main

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/specs"
)

const tableHead = `| Name | Work | Time | Memory | Log-likelihood | Against | Time | Memory | Log-likelihood | Ratio | Target | Met |
|---|---|--:|--:|--:|---|--:|--:|--:|--:|---|---|
`

func (r row) format(own, other result) string {
	if r.against == "" {
		return "| " + strings.Join([]string{r.name, r.work, own.cells()}, " | ") + " | | | | | | | |\n"
	}
	ratio, met := r.target.judge(own, other)
	verdict := "no"
	if met {
		verdict = "yes"
	}
	return "| " + strings.Join([]string{r.name, r.work, own.cells(), r.against, other.cells(), ratio, r.target.text, verdict}, " | ") + " |\n"
}

// cells words the cost, the memory and the log-likelihood.
func (r result) cells() string {
	cost, memory := fmt.Sprintf("%.3g s", r.Cost), "unknown"
	switch {
	case r.Counts:
		cost = fmt.Sprintf("%.1f cycles", r.Cost)
	case r.Cost < 0.9995e-3:
		cost = fmt.Sprintf("%.3g µs", r.Cost*1e6)
	case r.Cost < 0.9995:
		cost = fmt.Sprintf("%.3g ms", r.Cost*1e3)
	}
	if r.Memory > 0 {
		memory = thousands(int(math.Round(r.Memory/1e6))) + " MB"
	}
	if r.NoFit {
		return fmt.Sprintf("%s | %s | ", cost, memory)
	}
	return fmt.Sprintf("%s | %s | %s", cost, memory, strings.Replace(fmt.Sprintf("%.2f", r.LogLik), "-", "−", 1))
}

// ratioText rounds down, so that a ratio which misses its target never reads as meeting it.
func ratioText(ratio float64) string {
	switch {
	case math.IsNaN(ratio) || math.IsInf(ratio, 0):
		return "unknown"
	case ratio >= 100:
		return thousands(int(ratio)) + "×"
	case ratio >= 10:
		return fmt.Sprintf("%g×", math.Floor(ratio*10)/10)
	}
	return fmt.Sprintf("%g×", math.Floor(ratio*100)/100)
}

func thousands(n int) string { return message.NewPrinter(language.English).Sprint(n) }

// describeRun words the hardware and the versions.
func describeRun(peerVersions string, scale float64) string {
	instructions := "no AVX2"
	switch {
	case vector.Wide():
		instructions = "AVX-512"
	case vector.Available():
		instructions = "AVX2"
	}
	text := fmt.Sprintf("%s, %d cores with %s, %s/%s. ranef %s, %s", processor(), runtime.GOMAXPROCS(0), instructions,
		runtime.GOOS, runtime.GOARCH, specs.Release(), runtime.Version())
	if peerVersions != "" {
		text += ", " + peerVersions
	}
	if scale < 1 {
		text += fmt.Sprintf(". This is a trial at scale %g, and the targets are set for the full sizes", scale)
	}
	return text + "."
}

// processor returns the processor's name, where Linux or Windows gives it.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, name, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			return strings.TrimSpace(name)
		}
	}
	if name := os.Getenv("PROCESSOR_IDENTIFIER"); name != "" {
		return name
	}
	return "An unnamed processor"
}
