package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs/batch"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "status DIR",
		Short: "Show how the batch or study in a folder stands",
		Long: `Show how many jobs of the run in DIR are done, which have failed and why, their
warnings, and what is still in Slurm's queue. It may be called during the run.`,
		Example: `  ranef status results
  ranef status results --json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(command *cobra.Command, args []string) error {
			status, err := batch.ReadStatus(command.Context(), args[0])
			if err != nil {
				return err
			}
			if status.LockFailure != "" {
				a.warn(status.LockFailure)
			}
			return a.showStatus(status, asJSON, true)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the status as one JSON document")
	return command
}

// showStatus lists the warnings only if asked, since a run has just logged them.
func (a *app) showStatus(status *batch.Status, asJSON, listWarnings bool) error {
	if asJSON {
		return writeJSON(a.stdout, status)
	}
	const mostFailures = 10
	var lines terminal.Grid
	lines.Add("Jobs", fmt.Sprintf("%d of %d done, %d failed, %d to do", status.Done, status.Jobs, len(status.Failed), status.Pending))
	for _, job := range status.Failed[:min(len(status.Failed), mostFailures)] {
		lines.Add("Failed", job.Name+": "+job.Reason)
	}
	if more := len(status.Failed) - mostFailures; more > 0 {
		lines.Add("", fmt.Sprintf("and %d more, which --json lists", more))
	}
	if listWarnings {
		addWarnings(&lines, status.Warnings)
	}
	if queue := status.Slurm; queue != nil {
		lines.Add("Slurm", wordSubmission(queue))
	}
	if status.Summary != "" {
		lines.Add("Summary", status.Summary)
	}
	if status.Estimates != "" {
		lines.Add("Estimates", status.Estimates)
	}
	if status.Report != "" {
		lines.Add("Report", status.Report)
	}
	_, err := io.WriteString(a.stdout, fmt.Sprintf("The %s is %s.\n%s", status.Kind, wordState(status), lines.Format("ll")))
	return err
}

func addWarnings(lines *terminal.Grid, warnings []batch.Warning) {
	const most = 20
	for _, warning := range warnings[:min(len(warnings), most)] {
		lines.Add("Warning", warning.Name+": "+warning.Text)
	}
	if more := len(warnings) - most; more > 0 {
		lines.Add("", fmt.Sprintf("and %d more, which warnings.csv and --json list", more))
	}
}

func wordState(status *batch.Status) string {
	switch queue := status.Slurm; {
	case status.Running || queue != nil && queue.Running > 0:
		return "running"
	case queue != nil && queue.Waiting > 0:
		return "in Slurm's queue"
	case status.Summary != "":
		return "finished"
	}
	return `not finished: "ranef run" does what is missing`
}

func wordSubmission(queue *batch.Submission) string {
	text := "merge job " + queue.Merge
	if queue.Array != "" {
		text = fmt.Sprintf("array %s with %d of %d shards, %s", queue.Array, len(queue.Shards), queue.Of, text)
	}
	if queue.Cluster != "" {
		text += " on the cluster " + queue.Cluster
	}
	if queue.Unknown != "" {
		return text + "; " + queue.Unknown
	}
	return fmt.Sprintf("%s; %d running, %d waiting", text, queue.Running, queue.Waiting)
}
