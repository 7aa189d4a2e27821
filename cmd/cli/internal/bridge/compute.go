package bridge

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/ranef-project/ranef/core/table"
)

// Computer returns a function that has R evaluate a formula's variables at other points. A request
// is a line of JSON. Its answer is a line with a number of bytes, and then a typed frame of that size.
func Computer(answers io.Reader, requests io.Writer) func(table.Points) (*table.Table, error) {
	in := bufio.NewReader(answers)
	return func(points table.Points) (*table.Table, error) {
		if err := json.NewEncoder(requests).Encode(points); err != nil {
			return nil, err
		}
		var size int64
		if _, err := fmt.Fscanln(in, &size); err != nil {
			return nil, fmt.Errorf("the terms were not computed: %w", err)
		}
		var frame bytes.Buffer
		if _, err := io.CopyN(&frame, in, size); err != nil {
			return nil, fmt.Errorf("the computed terms are cut short: %w", err)
		}
		return table.Parse(&frame, "the grid", table.Options{})
	}
}
