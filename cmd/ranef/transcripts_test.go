package main

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/vector"
)

var rewrite = flag.Bool("transcripts.rewrite", false, "write each transcript's output again")

// A transcript in testdata/transcripts is some commands, each with what it printed. They run on the examples, and
// on the simulated rows in testdata/schools. Other tests hold the methods to peers and identities. These hold every
// printed figure still, so that none changes unseen. After a change that is meant, pass -transcripts.rewrite and
// read the difference.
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
			if err := os.CopyFS(dir, os.DirFS("testdata/schools")); err != nil {
				t.Fatal(err)
			}
			var got []string
			for _, line := range want {
				if command, isCommand := strings.CutPrefix(line, prompt); isCommand {
					got = appendNew(append(got, line), printed(t, dir, command))
				}
			}
			if *rewrite {
				write(t, ".", file, strings.Join(got, ""))
				return
			}
			for i := range min(len(got), len(want)) {
				// What is saved and not printed takes in estimates at their limits, which other kernels' rounding moves far.
				isUnsteady := strings.HasPrefix(want[i], savedMark) && !vector.Available()
				if !isUnsteady && !sameLine(got[i], want[i]) {
					t.Fatalf("line %d is\n%swant\n%s", i+1, got[i], want[i])
				}
			}
			if len(got) != len(want) {
				t.Errorf("%d lines, want %d", len(got), len(want))
			}
		})
	}
}

// appendNew leaves out the lines that a transcript has already. Most are headings and notes.
func appendNew(transcript, lines []string) []string {
	for _, line := range lines {
		if hasFigures := strings.ContainsAny(line, "0123456789"); hasFigures || !slices.ContainsFunc(transcript, func(old string) bool { return sameLine(line, old) }) {
			transcript = append(transcript, line)
		}
	}
	return transcript
}

const prompt, savedMark = "$ ranef ", "saved:"

var (
	number = regexp.MustCompile(`-?\d+(\.\d+)?(e[-+]\d+)?`)
	// Rounding can change the way that a search goes, though not where it ends.
	ofSearch = regexp.MustCompile(`(?m)^.*([Cc]onverged after|independent runs?).*\n`)
	figure   = regexp.MustCompile(`(?s)<svg.*?</svg>`)
	// prose takes of a table only its headings and its first row.
	prose = regexp.MustCompile(`(?s)<figcaption>.*?</figcaption>|<p\b.*?</p>|<dd>.*?</dd>|<table.*?</tr>.*?</tr>`)
	tag   = regexp.MustCompile(`<[^>]*>`)
	path  = regexp.MustCompile(` d="[^"]*"`)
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
	const refused = 2
	if command.ProcessState.ExitCode() == refused {
		return []string{"refused: " + strings.ReplaceAll(string(output), dir, "")}
	}
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, output)
	}
	lines := slices.Collect(strings.Lines(ofSearch.ReplaceAllString(string(output), "")))
	const ends = 2
	switch out := slices.Index(args, "--out"); {
	case args[0] == "fit" && out >= 0:
		return append(lines, savedSizes(t, filepath.Join(dir, args[out+1])))
	case args[0] == "report":
		return outlines(t, filepath.Join(dir, args[len(args)-1]))
	case (args[0] == "predict" || args[0] == "simulate" || slices.Contains(args, "--csv")) && len(lines) > 2*ends:
		return slices.Concat(lines[:ends], columnMeans(lines), lines[len(lines)-ends:])
	}
	return lines
}

// savedSizes sums up the numbers of a saved fit, many of which are not printed, by their mean size under each key.
func savedSizes(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	var document map[string]any
	if err := errors.Join(err, json.Unmarshal(text, &document)); err != nil {
		t.Fatal(err)
	}
	sizes := map[string][]float64{}
	var collect func(key string, value any)
	collect = func(key string, value any) {
		switch value := value.(type) {
		case float64:
			sizes[key] = append(sizes[key], math.Abs(value))
		case []any:
			for _, entry := range value {
				collect(key, entry)
			}
		case map[string]any:
			for key, entry := range value {
				if !slices.Contains([]string{"search", "iterations", "trace"}, key) {
					collect(key, entry)
				}
			}
		}
	}
	collect("", document["fits"])
	line := savedMark
	for _, key := range slices.Sorted(maps.Keys(sizes)) {
		line += fmt.Sprintf(" %s %.4f", key, stat.Mean(sizes[key], nil))
	}
	return line + "\n"
}

// columnMeans sums up a CSV by the mean size of each column's numbers, and keeps the warnings among its lines.
func columnMeans(lines []string) (summary []string) {
	totals, counts := map[int]float64{}, map[int]float64{}
	for _, line := range lines {
		if strings.HasPrefix(line, "warning") {
			summary = append(summary, line)
			continue
		}
		for column, cell := range strings.Split(strings.TrimSpace(line), ",") {
			if value, err := strconv.ParseFloat(cell, 64); err == nil {
				totals[column] += math.Abs(value)
				counts[column]++
			}
		}
	}
	text := "mean sizes:"
	for _, column := range slices.Sorted(maps.Keys(totals)) {
		text += fmt.Sprintf(" %.6g", totals[column]/counts[column])
	}
	return append(summary, text+"\n")
}

// outlines sums up each figure of a report by the coordinates of its paths, and adds the words around them.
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
	_, body, _ := strings.Cut(figure.ReplaceAllString(ofSearch.ReplaceAllString(string(page), ""), ""), "<body")
	for _, block := range prose.FindAllString(body, -1) {
		lines = append(lines, strings.Join(strings.Fields(tag.ReplaceAllString(block, " ")), " ")+"\n")
	}
	return lines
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
