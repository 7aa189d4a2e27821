package table

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Options settles what a file leaves open. The zero value detects everything.
// The tags are the keys under a spec's `data`.
type Options struct {
	// Sheet is the name of a workbook's sheet, or its number from 1.
	Sheet string `yaml:"sheet,omitempty" json:"sheet,omitempty" help:"name or number of the sheet in a workbook"`
	// Separator is one character, or "comma", "semicolon", "tab" or "space".
	// The last means any run of blanks.
	Separator string `yaml:"separator,omitempty" json:"separator,omitempty" help:"separator of cells: one character, or comma, semicolon, tab or space"`
	// Decimal is "." or ",". The other of the two may then separate thousands.
	Decimal string `yaml:"decimal,omitempty" json:"decimal,omitempty" help:"decimal mark: a point or a comma"`
	// Encoding names a character set, such as "windows-1251" or "shift_jis".
	Encoding string `yaml:"encoding,omitempty" json:"encoding,omitempty" help:"character set of the file, such as windows-1251"`
	// Header is the line, from 1, that holds the names of the columns.
	Header int `yaml:"header,omitempty" json:"header,omitempty" range:"[1,1000000]" help:"line that holds the column names"`
	// DateOrder is "dmy", "mdy" or "ymd", for dates such as 01/02/03.
	DateOrder string `yaml:"date_order,omitempty" json:"date_order,omitempty" enum:"dmy,mdy,ymd" help:"order of dates such as 01/02/03"`
	// FirstYear begins the hundred years in which those of two digits lie.
	FirstYear int `yaml:"first_year,omitempty" json:"first_year,omitempty" range:"[1000,9900]" help:"earliest year that one of two digits may be, such as 1930"`
	// Percent is "all" or "marked": which numbers are percentages, in a column where only some have the sign.
	Percent string `yaml:"percent,omitempty" json:"percent,omitempty" enum:"all,marked" help:"which numbers are percentages, where only some of a column have the sign"`
	// Currency is "same" if the different signs in a column stand for one currency.
	Currency string `yaml:"currency,omitempty" json:"currency,omitempty" enum:"same" help:"same, if a column's different signs stand for one currency"`
	// LastRow is "data" or "totals", which are left out.
	LastRow string `yaml:"last_row,omitempty" json:"last_row,omitempty" enum:"data,totals" help:"what the last row holds; totals are left out"`
	// Missing replaces the usual marks of a missing value. An empty cell is always missing.
	Missing []string `yaml:"missing,omitempty" json:"missing,omitempty" marks:"true" help:"marks of a missing value, in place of the usual ones"`
	// Factors names the columns that hold labels, though they look like numbers or dates.
	Factors []string `yaml:"factors,omitempty" json:"factors,omitempty" help:"columns that hold labels, though they look like numbers"`
	// Columns names the columns to keep, and nil keeps all. One that the file
	// lacks is no error until it is asked for.
	Columns []string `yaml:"-" json:"-"`
	// Rules are those of a saved fit, whose rows are to be read.
	Rules Rules `yaml:"-" json:"-"`
}

// Limits on what is read. Each is far above real use.
const (
	maxColumns   = 50_000
	maxCellBytes = 1 << 20
	maxLineBytes = 16 << 20
	maxLines     = 500_000_000
	// A packed file may unpack to freeUnpacked bytes, or to maxPackRatio times its size.
	freeUnpacked = 32 << 20
	maxPackRatio = 200
	// maxWorkbookBytes bounds a workbook, packed and unpacked.
	maxWorkbookBytes = 1 << 30
	maxSheetCells    = 100_000_000
	maxMergedCells   = 10_000_000
)

func (o Options) check() error {
	switch {
	case o.Separator != "" && separatorByte(o.Separator) == 0:
		return core.Refuse("`separator` is %q; give one punctuation mark, or comma, semicolon, tab or space", cell.Clip(o.Separator))
	case o.Decimal != "" && o.Decimal != "." && o.Decimal != ",":
		return core.Refuse("`decimal` is %q; give \".\" or \",\"", cell.Clip(o.Decimal))
	case !slices.Contains([]string{"", cell.DayFirst, cell.MonthFirst, cell.YearFirst}, o.DateOrder):
		return core.Refuse("`date_order` is %q; give dmy, mdy or ymd", cell.Clip(o.DateOrder))
	case !slices.Contains([]string{"", percentAll, percentMarked}, o.Percent):
		return core.Refuse("`percent` is %q; give all or marked", cell.Clip(o.Percent))
	case o.Currency != "" && o.Currency != currencySame:
		return core.Refuse("`currency` is %q; give same, or leave it out", cell.Clip(o.Currency))
	case !slices.Contains([]string{"", lastRowData, lastRowTotals}, o.LastRow):
		return core.Refuse("`last_row` is %q; give data or totals", cell.Clip(o.LastRow))
	case o.Header < 0:
		return core.Refuse("`header` is %d; give the line that holds the names, counted from 1", o.Header)
	}
	return nil
}

// separatorByte returns the separator that a setting names, or 0.
func separatorByte(setting string) byte {
	switch strings.ToLower(setting) {
	case "comma":
		return ','
	case "semicolon":
		return ';'
	case "tab", `\t`:
		return '\t'
	case "space", "whitespace":
		return ' '
	}
	if len(setting) == 1 && strings.Contains(",;\t |:!#$%&*/=@\\^_~", setting) {
		return setting[0]
	}
	return 0
}
