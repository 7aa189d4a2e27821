package inference

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/optimizers"
)

// rowlessVersion is the first version of a document whose group effects hold no rows.
const rowlessVersion = 3

// RecordRows tells a document how prediction can find the data that its solutions were fitted to,
// which were read from path. It saves their fixed columns' means, and their values only if keep is set.
//
// Users should not need it: a spec's fit calls it.
func RecordRows(document *core.Document, solutions []*optimizers.Solution, path string, keep bool) {
	data := solutions[0].Data()
	document.FixedMeans = strata.ColumnMeans(data.X, len(data.Y))
	if keep {
		document.KeptRows = data.Keep()
		return
	}
	for _, fit := range document.Fits {
		roundOutliers(fit.Outliers)
	}
	if !slices.ContainsFunc(solutions, mayNeedRows) {
		return
	}
	document.Data = data
	if document.RowsDigest != nil {
		document.RowsDigest.Whole = data.WholeDigest()
	}
	if absolute, err := filepath.Abs(path); err == nil && path != "" && path != "-" {
		document.DataFile = absolute
	}
}

func mayNeedRows(s *optimizers.Solution) bool {
	if classes := s.Model.Classes; classes != nil && len(classes.Random) > 0 && !s.ResponseTraits().Gaussian {
		return true
	}
	needsRows := func(m optimizers.Member) bool { return predictive.NeedsRows(m.Traits(), s.ResponseTraits(), s.Data()) }
	return !adjusted.HasSummaries(s.Model.Structure, s.Data()) || slices.ContainsFunc(s.Members(), needsRows)
}

// roundOutliers cuts each row's weight to its first digit, since all its digits give the row's residual.
func roundOutliers(outliers *core.Outliers) {
	if outliers == nil {
		return
	}
	for i, outlier := range outliers.Rows {
		if scale := math.Pow(10, -math.Floor(math.Log10(outlier.Weight))); !math.IsInf(scale, 0) {
			outliers.Rows[i].Weight = math.Floor(outlier.Weight*scale) / scale
		}
	}
}

// OwnData says where a saved fit's own data may be, for the predictions that need them again.
type OwnData struct {
	// File names them. If it is set, no other place is tried.
	File string
	// Table may be them, as the table to be predicted often is.
	Table *table.Table
	// Folder is that of the saved fit, which they may have moved with.
	Folder string
	// Read, if it is set, stands in for [table.Read].
	Read func(path string, options table.Options) (*table.Table, error)
}

// withOwnRows returns a saved fit's evidence, given its own data.
func (s *Saved) withOwnRows(ctx context.Context, saved *predictive.Evidence, settings optimizers.Settings) (*predictive.Evidence, error) {
	data, err := s.ownData()
	if err != nil {
		return nil, err
	}
	// Where a group's posterior rests on its own rows alone, the saved effects lack nothing but those.
	isSameGroup := func(effect core.GroupEffect, group string) bool { return effect.Group == group }
	rowsSuffice := s.Model.Classes == nil && adjusted.HasSummaries(s.Model.Structure, data) && slices.EqualFunc(s.Fit.GroupEffects, data.Groups, isSameGroup)
	if !rowsSuffice {
		solution, err := s.restore(ctx, data, settings)
		if err != nil {
			return nil, err
		}
		return predictive.EvidenceOf(ctx, solution)
	}
	// Kept rows have passed no digest, so they need the checks of a restoration.
	if s.Document.KeptRows != nil {
		if _, err := s.restore(ctx, data, settings); err != nil {
			return nil, err
		}
	}
	known := *saved
	known.Rows = data
	return &known, nil
}

// ownData returns the fit's own data, from the first place that has them.
func (s *Saved) ownData() (*core.Data, error) {
	switch document := s.Document; {
	case document.Data != nil:
		return document.Data, nil
	case document.KeptRows != nil:
		data, err := document.KeptRows.Data(document.Design)
		if err != nil {
			return nil, core.Refuse("the fit's kept_rows are damaged: %w", err)
		}
		return data, nil
	}
	return s.findOwnData()
}

func (s *Saved) findOwnData() (*core.Data, error) {
	if s.Own.File != "" {
		t, err := s.readOwnTable(s.Own.File)
		if err != nil {
			return nil, err
		}
		data, err := s.checkOwnData(t)
		if err != nil {
			return nil, core.Refuse("%s is not the data of this fit: %w. Give the file that was fitted, or fit this one", s.Own.File, err)
		}
		return data, nil
	}
	if t := s.Own.Table; t != nil && t.Len() >= s.Document.Rows {
		if data, err := s.checkOwnData(t); err == nil {
			return data, nil
		}
	}
	cause := "they were not read from a file"
	if s.Document.DataFile != "" {
		cause = s.Document.DataFile + " is gone"
	}
	// The first path is tried last, so that the refusal tells of it.
	for _, path := range slices.Backward(s.ownPaths()) {
		// The path is the saved fit's word, and reading a pipe or a device might never end.
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		t, err := s.readOwnTable(path)
		if err != nil {
			cause = fmt.Sprintf("%s cannot be read (%v)", path, err)
			continue
		}
		data, err := s.checkOwnData(t)
		if err == nil {
			return data, nil
		}
		cause = fmt.Sprintf("%s has changed since (%v)", path, err)
	}
	return nil, core.Refuse("these predictions need the rows that were fitted, which a saved fit does not hold, and %s. "+
		"Name the fitted file with --fit-data FILE, or fit again with --keep-rows", cause)
}

// ownPaths lists where the fit's data were, and where they would be had they moved with the fit
// or with the working folder.
func (s *Saved) ownPaths() []string {
	file, typed := s.Document.DataFile, dataSource(s.Document).Path
	if file == "" {
		return nil
	}
	// The fit may have been saved on a system with the other separator.
	name := file[strings.LastIndexAny(file, `/\`)+1:]
	paths := []string{file}
	for _, path := range []string{typed, filepath.Join(s.Own.Folder, typed), filepath.Join(s.Own.Folder, name)} {
		if absolute, err := filepath.Abs(path); err == nil && !slices.Contains(paths, absolute) {
			paths = append(paths, absolute)
		}
	}
	return paths
}

// readOwnTable reads a file as the fit's own was read, unless it is of another kind.
func (s *Saved) readOwnTable(path string) (*table.Table, error) {
	source := dataSource(s.Document)
	options := TableOptions(s.Document, path)
	if source.Path == "-" || strings.EqualFold(filepath.Ext(path), filepath.Ext(source.Path)) {
		options = source.Options
	}
	if s.Own.Read != nil {
		return s.Own.Read(path, options)
	}
	return table.Read(path, options)
}

// checkOwnData returns a table's complete rows, if they are those that were fitted.
func (s *Saved) checkOwnData(t *table.Table) (*core.Data, error) {
	data, err := s.completeRows(t)
	if err != nil {
		return nil, err
	}
	if digest := s.Document.RowsDigest; digest == nil || digest.Whole == "" {
		return nil, core.Refuse("the fit has no digest to check it by")
	}
	if difference := s.differenceInRows(data); difference != "" {
		return nil, core.Refuse("%s", difference)
	}
	return data, nil
}

// completeRows returns the rows of a table that are of the fit's [Saved.Subgroup], pass its subset and lack no value.
func (s *Saved) completeRows(t *table.Table) (*core.Data, error) {
	t, err := s.Subgroup(t)
	if err != nil {
		return nil, err
	}
	data, err := formula.ApplyWith(s.Document.Design, t, formula.ApplyOptions{Subset: true, Complete: true})
	if err != nil {
		return nil, err
	}
	data, _ = predictive.Observed(data, func(int) bool { return true })
	if len(data.Y) == 0 {
		return nil, core.Refuse("%s has no row with a response, a group and every covariate of %s", t.Name(), s.Document.Formula)
	}
	return data, nil
}
