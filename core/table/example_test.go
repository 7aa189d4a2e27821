package table_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/ranef-project/ranef/core/table"
)

func ExampleParse() {
	const file = `Growth study

Subject;Height
007;1.402,5
7;NA
`
	boys, err := table.Parse(strings.NewReader(file), "boys.csv", table.Options{})
	if err != nil {
		log.Fatal(err)
	}
	subjects, err := boys.Labels("subject")
	if err != nil {
		log.Fatal(err)
	}
	heights, err := boys.Values("height")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(subjects.Levels, heights.Numbers)
	// Output: [007 7] [1402.5 NaN]
}

func ExampleWriter() {
	w := table.NewWriter(os.Stdout)
	if err := w.Write([]string{"=1+1", "@home", "-A1", "+1+1", "\t=1", "-1.5", "+2e-3", "-Inf", "a,b"}); err != nil {
		log.Fatal(err)
	}
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
	// Output: '=1+1,'@home,'-A1,'+1+1,'	=1,-1.5,+2e-3,-Inf,"a,b"
}
