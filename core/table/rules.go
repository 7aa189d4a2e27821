package table

// Rules is a version of the rules by which cells are read. A saved fit reads new rows by those
// that it was made with, so that a label, a date or a row means what it meant.
type Rules int

// The versions of the rules.
const (
	// CurrentRules stop wherever a file can be read in two ways.
	CurrentRules Rules = iota
	// FirstRules are the second with fewer marks of a missing value and forms of a date,
	// with labels in the order of their bytes, and with 308 and 308.0 apart.
	FirstRules
	// SecondRules take any last row with a label such as Total for totals, round a workbook's
	// times to the second, and do not question units, two-digit years or codes such as −999.
	SecondRules
)

// readings gives the number that stands for each version in a saved design.
var readings = map[Rules]int{FirstRules: 0, SecondRules: 2, CurrentRules: 3}

// Reading returns the rules' number in a saved design.
func (r Rules) Reading() int { return readings[r] }

// RulesOf is the inverse of [Rules.Reading].
func RulesOf(reading int) (_ Rules, known bool) {
	for rules, number := range readings {
		if number == reading {
			return rules, true
		}
	}
	return CurrentRules, false
}

// Rules returns those by which the table is read.
func (t *Table) Rules() Rules { return t.options.Rules }

// Under returns the table as it is read by other rules.
func (t *Table) Under(rules Rules) (*Table, error) {
	switch {
	case rules == t.options.Rules:
		return t, nil
	case t.reread != nil:
		other, err := t.reread(rules)
		if err != nil {
			return nil, err
		}
		other.access = t.access
		return other, nil
	}
	other := *t
	other.options.Rules = rules
	return &other, nil
}
