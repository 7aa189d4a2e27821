package conformance

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

const reportVersion = 1

// Report is the result of a run. Its JSON form is what "ranef conform --json" prints.
type Report struct {
	Version int    `json:"version"`
	Seed    uint64 `json:"seed"`
	// Checks has an entry for each subject and rule, subject by subject.
	Checks []Check `json:"checks"`
}

// Status is the verdict of a [Check].
type Status string

// The verdicts. A rule is skipped when none of its cases could be judged.
const (
	Pass Status = "pass"
	Fail Status = "fail"
	Skip Status = "skip"
)

// Check is the verdict of one rule on one subject.
type Check struct {
	// Family names the subject, unless that is of one of the other kinds.
	Family    string `json:"family"`
	Response  string `json:"response,omitempty"`
	Objective string `json:"objective,omitempty"`
	Criterion string `json:"criterion,omitempty"`
	// Options are those of the [Subject].
	Options core.Options `json:"options,omitempty"`
	Rule    string       `json:"rule"`
	Status  Status       `json:"status"`
	// Detail says what failed first, or why the rule was skipped, or how many cases passed.
	Detail string `json:"detail"`
	// Cases counts the cases that were judged.
	Cases int `json:"cases"`

	// Problem, Cycle and Miss are where the first failure was and its size, where it
	// has them. Repeat is a command, or a Go call, that repeats it.
	Problem string  `json:"problem,omitempty"`
	Cycle   int     `json:"cycle,omitempty"`
	Miss    float64 `json:"miss,omitempty"`
	Repeat  string  `json:"repeat,omitempty"`
}

// Label names the subject with its options, such as "t(df=4)" or "response t(df=4)".
func (c Check) Label() string {
	kind, name := "", c.Family
	switch {
	case c.Response != "":
		kind, name = "response ", c.Response
	case c.Objective != "":
		kind, name = "objective ", c.Objective
	case c.Criterion != "":
		kind, name = "criterion ", c.Criterion
	}
	return kind + specs.Component{Name: name, Options: c.Options}.String()
}

// Count returns the number of checks with a status.
func (r *Report) Count(status Status) (count int) {
	for _, check := range r.Checks {
		if check.Status == status {
			count++
		}
	}
	return count
}

// Err returns the failed checks in one error, or nil if there are none.
func (r *Report) Err() error {
	var failures []error
	for _, c := range r.Checks {
		if c.Status == Fail {
			failures = append(failures, fmt.Errorf("%s breaks the rule %s: %s\n\trepeat: %s", c.Label(), c.Rule, c.Detail, c.Repeat))
		}
	}
	return errors.Join(failures...)
}

// WriteJUnit writes the report as JUnit XML, with a suite for each subject and a test for each rule.
func (r *Report) WriteJUnit(out io.Writer) error {
	var document junitDocument
	for _, check := range r.Checks {
		if n := len(document.Suites); n == 0 || document.Suites[n-1].Name != check.Label() {
			document.Suites = append(document.Suites, junitSuite{Name: check.Label()})
		}
		suite, test := &document.Suites[len(document.Suites)-1], junitTest{Name: check.Rule, Class: check.Label()}
		switch check.Status {
		case Fail:
			test.Failure = &junitNote{check.Detail, check.Repeat}
		case Skip:
			test.Skipped = &junitNote{Message: check.Detail}
		}
		suite.Cases = append(suite.Cases, test)
		suite.add(check.Status)
		document.add(check.Status)
	}
	text, err := xml.MarshalIndent(document, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(out, "%s%s\n", xml.Header, text)
	}
	return err
}

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Skipped  int `xml:"skipped,attr"`
}

func (c *junitCounts) add(status Status) {
	c.Tests++
	switch status {
	case Fail:
		c.Failures++
	case Skip:
		c.Skipped++
	}
}

type junitDocument struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitTest `xml:"testcase"`
}

type junitTest struct {
	Name    string     `xml:"name,attr"`
	Class   string     `xml:"classname,attr"`
	Failure *junitNote `xml:"failure"`
	Skipped *junitNote `xml:"skipped"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}
