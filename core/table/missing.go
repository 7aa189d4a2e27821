package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// missingLabel reports whether a cell marks a missing label.
func (o *Options) missingLabel(s string) bool {
	if o.Missing != nil {
		return s == "" || slices.Contains(o.Missing, s) || o.Rules != FirstRules && slices.Contains(o.Missing, cell.WholeNumber(s, '.'))
	}
	switch s {
	case "", "NA", "NaN", ".", "#N/A":
		return true
	case "<NA>", "NaT", `\N`: // from R, pandas and databases
		return o.Rules != FirstRules
	}
	return o.Rules != FirstRules && (isMissingCode(s) || isErrorCell(s))
}

// missingNumber reports whether a cell marks a missing number. It takes a few
// more spellings than missingLabel, since they cannot be meant as numbers.
func (o *Options) missingNumber(s string) bool {
	return o.Missing == nil && mayBeMissing(s) || o.missingLabel(s)
}

// mayBeMissing knows the marks of a missing value that could also be a real label.
func mayBeMissing(s string) bool {
	switch s {
	case "nan", "NAN", "N/A", "n/a", "<NA>", "NULL", "null":
		return true
	}
	return false
}

// isMissingCode knows Stata's .a to .z, and SAS's .A to .Z and ._.
func isMissingCode(s string) bool {
	if len(s) != 2 || s[0] != '.' {
		return false
	}
	return s[1] >= 'a' && s[1] <= 'z' || s[1] >= 'A' && s[1] <= 'Z' || s[1] == '_'
}

// isErrorCell knows what a spreadsheet shows for a formula that has no value. In every
// language most are a word in capitals between # and ! or ?. SPSS exports #NULL!.
func isErrorCell(s string) bool {
	if code, ok := strings.CutPrefix(s, "Err:"); ok { // from LibreOffice
		return len(code) == 3 && strings.Trim(code, "0123456789") == ""
	}
	word, ok := strings.CutPrefix(s, "#")
	if !ok {
		return false
	}
	switch word {
	case "N/A", "NV", "N/D", "N/B", "N/V", "Н/Д", "SAKNAS", "I/T", "GETTING_DATA":
		return true
	}
	inCapitals := word == strings.ToUpper(word) && word != strings.ToLower(word)
	return inCapitals && (strings.HasSuffix(word, "!") || strings.HasSuffix(word, "?"))
}

// errorCellWarning points at the first cell that is missing because a spreadsheet's
// formula failed, which the user may not know. #N/A is put there on purpose.
func (t *Table) errorCellWarning(c *Column) string {
	if t.options.Missing != nil || t.options.Rules == FirstRules {
		return ""
	}
	for _, b := range c.blocks {
		if !strings.Contains(b.text, "#") && !strings.Contains(b.text, "Err:") {
			continue
		}
		for i := range b.len() {
			if text := b.cell(i); text != "#N/A" && isErrorCell(text) {
				return fmt.Sprintf("%s: column %q holds the spreadsheet error %q; such cells were read as missing",
					t.origin.where(b.first+i), cell.Clip(c.name), cell.Clip(text))
			}
		}
	}
	return ""
}

// doubtfulLabelWarning points at a label that was kept, though it may mark a missing value.
func (t *Table) doubtfulLabelWarning(c *Column, labels Values) string {
	level := slices.IndexFunc(labels.Levels, mayBeMissing)
	if level < 0 || t.options.Missing != nil {
		return ""
	}
	return fmt.Sprintf("%s: %q in column %q was read as a label; if it marks a missing value, set `missing` under `data` to [NA, %[2]q]",
		t.origin.where(labels.firstRow(level)), labels.Levels[level], cell.Clip(c.name))
}
