package study

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
)

// Exported lists the files of one setting's replicate.
type Exported struct {
	Setting string `json:"setting"`
	Data    string `json:"data"`
	Effects string `json:"effects"`
	// Fits has a file for each item of the spec's fits, but for those that Failures words.
	Fits     []string `json:"fits"`
	Failures []string `json:"failures,omitempty"`
}

// Export writes one replicate of every setting, as the study draws and fits it. Replicates count from 1.
func (s *Study) Export(ctx context.Context, replicate int, dir string, threads int, progress func(done, total int)) ([]Exported, error) {
	if replicate < 1 || replicate > s.spec.Replicates {
		return nil, core.Refuse("there is no replicate %d: the study's are numbered from 1 to %d", replicate, s.spec.Replicates)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, core.Refuse("cannot make the folder: %w", err)
	}
	names, stems := fileNames{}, make([]string, len(s.settings))
	for i, at := range s.settings {
		stems[i] = filepath.Join(dir, names.take(at.truth.name, fmt.Sprintf("%dx%d r%d", at.groups, at.rows, replicate)))
	}
	all, cores := make([]Exported, len(s.settings)), numeric.Threads(threads)
	err := numeric.ForEach(ctx, cores, len(all), func(done int) { progress(done, len(all)) }, func(ctx context.Context, i int) (err error) {
		at := s.settings[i]
		all[i], err = s.export(ctx, at, s.seedOf(at, replicate-1), stems[i], max(1, cores/len(all)))
		return err
	})
	return all, err
}

func (s *Study) export(ctx context.Context, at *setting, seed uint64, stem string, threads int) (Exported, error) {
	files := Exported{Setting: at.String(), Data: stem + "-data.csv", Effects: stem + "-effects.csv", Fits: []string{}}
	set, err := at.simulate(seed)
	if err != nil {
		return files, fmt.Errorf("%v: %w", at, err)
	}
	if err := writeCSV(files.Data, set.dataRows()); err != nil {
		return files, err
	}
	if err := writeCSV(files.Effects, set.effectRows()); err != nil {
		return files, err
	}
	names := fileNames{}
	for i, fit := range s.fits {
		plan, file := s.planOf(i, seed, threads), stem+"-"+names.take("fit", fit.Name)+".json"
		plan.Spec.Data.Path = files.Data
		result, err := set.fit(ctx, plan, at.layout, i)
		if err == nil {
			err = s.bootstrapEach(ctx, i, plan, result)
		}
		switch {
		case ctx.Err() != nil:
			return files, ctx.Err()
		case err != nil:
			files.Failures = append(files.Failures, fmt.Sprintf("%v%s: %v", at, mark(", fit ", fit.Name), err))
			continue
		}
		if err := table.WriteFile(file, result.WriteJSON); err != nil {
			return files, err
		}
		files.Fits = append(files.Fits, file)
	}
	return files, nil
}

// bootstrapEach does for a saved result what the study does for each model that it judges.
func (s *Study) bootstrapEach(ctx context.Context, fit int, plan *specs.Plan, result *specs.Result) error {
	for _, m := range s.modelsOf(fit) {
		if index := m.find(result); index >= 0 {
			if err := s.bootstrap(ctx, m, plan, result, index); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *dataSet) dataRows() [][]string {
	rows := [][]string{d.table.Names()}
	for i := range d.table.Len() {
		row := make([]string, len(rows[0]))
		for k := range row {
			row[k] = d.table.Cell(i, k)
		}
		rows = append(rows, row)
	}
	return rows
}

func (d *dataSet) effectRows() [][]string {
	rows := [][]string{{"factor", "group", "term", "effect", "wild", "class"}}
	for _, bracket := range d.effects {
		for j, own := range slices.Collect(slices.Chunk(bracket.values, len(bracket.terms))) {
			class := ""
			if bracket.classes != nil {
				class = strconv.Itoa(bracket.classes[j] + 1)
			}
			for r, value := range own {
				rows = append(rows, []string{
					bracket.factor, bracket.levels[j], bracket.terms[r], strconv.FormatFloat(value, 'g', -1, 64), strconv.FormatBool(bracket.wild[j]), class,
				})
			}
		}
	}
	return rows
}
