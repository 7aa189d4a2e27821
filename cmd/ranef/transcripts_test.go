package main

import (
	"encoding/csv"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var rewrite = flag.Bool("transcripts.rewrite", false, "write each transcript's output again")

// A transcript in testdata/transcripts is some commands on the examples, each with what it printed. Other
// tests hold the methods to peers and identities. These hold every printed figure still, so that none
// changes unseen. After a change that is meant, pass -transcripts.rewrite and read the difference.
func TestTranscripts(t *testing.T) {
	files, err := filepath.Glob("testdata/transcripts/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no transcripts", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			saved, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			dir, want := t.TempDir(), slices.Collect(strings.Lines(string(saved)))
			printed(t, dir, "examples .")
			var got []string
			for _, line := range want {
				if command, isCommand := strings.CutPrefix(line, prompt); isCommand {
					got = append(append(got, line), printed(t, dir, command)...)
				}
			}
			if *rewrite {
				write(t, ".", file, strings.Join(got, ""))
				return
			}
			for i := range min(len(got), len(want)) {
				if !sameLine(got[i], want[i]) {
					t.Fatalf("line %d is\n%swant\n%s", i+1, got[i], want[i])
				}
			}
			if len(got) != len(want) {
				t.Errorf("%d lines, want %d", len(got), len(want))
			}
		})
	}
}

const prompt = "$ ranef "

var (
	number = regexp.MustCompile(`-?\d+(\.\d+)?(e[-+]\d+)?`)
	// Rounding can change the way that a search goes, though not where it ends.
	ofSearch = regexp.MustCompile(`(?m)^.*(Converged after|independent runs?).*\n`)
	figure   = regexp.MustCompile(`(?s)<svg.*?</svg>`)
	caption  = regexp.MustCompile(`<figcaption>.*</figcaption>\n`)
	path     = regexp.MustCompile(` d="[^"]*"`)
)

// printed runs a command, and returns the lines that a transcript keeps.
func printed(t *testing.T, dir, line string) []string {
	t.Helper()
	words := csv.NewReader(strings.NewReader(line))
	words.Comma = ' '
	args, err := words.Read()
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), "ranef", args...)
	command.Dir = dir
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, output)
	}
	lines := slices.Collect(strings.Lines(ofSearch.ReplaceAllString(string(output), "")))
	const ends = 4
	switch {
	case args[0] == "report":
		return outlines(t, filepath.Join(dir, args[len(args)-1]))
	case (args[0] == "predict" || args[0] == "simulate" || slices.Contains(args, "--csv")) && len(lines) > 2*ends:
		return slices.Concat(lines[:ends], lines[len(lines)-ends:])
	}
	return lines
}

// outlines sums up each figure of a report by the coordinates of its paths, and adds the captions.
func outlines(t *testing.T, file string) (lines []string) {
	t.Helper()
	page, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	for _, svg := range figure.FindAllString(string(page), -1) {
		coordinates, total := number.FindAllString(strings.Join(path.FindAllString(svg, -1), " "), -1), 0.0
		for _, text := range coordinates {
			value, _ := strconv.ParseFloat(text, 64)
			total += math.Abs(value)
		}
		lines = append(lines, fmt.Sprintf("a figure with %d coordinates, of mean size %.1f\n", len(coordinates), total/float64(len(coordinates))))
	}
	return append(lines, caption.FindAllString(string(page), -1)...)
}

// sameLine allows for another kernel's rounding: a part in a thousand, or one in the last decimal.
func sameLine(got, want string) bool {
	words := func(line string) string { return strings.Join(strings.Fields(number.ReplaceAllString(line, "#")), "") }
	sameNumber := func(got, want string) bool {
		a, _ := strconv.ParseFloat(got, 64)
		b, _ := strconv.ParseFloat(want, 64)
		lastDecimal := 1e-6
		if _, decimals, found := strings.Cut(want, "."); found && !strings.Contains(want, "e") {
			lastDecimal = max(lastDecimal, math.Pow10(-len(decimals)))
		}
		return math.Abs(a-b) <= max(1e-3*math.Abs(b), 1.5*lastDecimal)
	}
	return words(got) == words(want) && slices.EqualFunc(number.FindAllString(got, -1), number.FindAllString(want, -1), sameNumber)
}
