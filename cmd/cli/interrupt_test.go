package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core/table"
)

func TestWorkThatIgnoresAnInterruptIsLeftBehind(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	folder := t.TempDir()
	root := &cobra.Command{RunE: func(*cobra.Command, []string) error {
		return table.WriteFile(filepath.Join(folder, "fit.json"), func(io.Writer) error {
			interrupt()
			<-t.Context().Done()
			return io.ErrClosedPipe
		})
	}}
	root.SetArgs([]string{})
	root.SilenceErrors, root.SilenceUsage = true, true
	_, err := execute(ctx, root)
	if left, _ := os.ReadDir(folder); !errors.Is(err, context.Canceled) || len(left) > 0 {
		t.Errorf("got %v, and the files %v", err, left)
	}
}
