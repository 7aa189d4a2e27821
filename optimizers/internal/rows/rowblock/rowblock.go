// Package rowblock serves the E-steps that visit every row: it cuts the groups into
// blocks and tasks, and carries rows to a response.
package rowblock

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Block is the groups from First up to End.
type Block struct{ First, End int }

// Plan divides a data set in a way that depends on the data alone, so that sums
// taken task by task are the same for any number of threads.
type Plan struct {
	// Tasks holds runs of blocks, each long enough to be worth a goroutine.
	Tasks [][]Block
	// Rows and Groups are the most that any block has.
	Rows, Groups int
}

// NewPlan makes blocks of at most size rows. A longer group is a block by itself.
func NewPlan(data *core.Data, size int) Plan {
	const leastRows, mostTasks = 1024, 64
	var plan Plan
	var task []Block
	start, groups := data.Start, len(data.Start)-1
	taskRows := max(leastRows, len(data.Y)/mostTasks)
	for first, end := 0, 0; first < groups; first = end {
		end = first + 1
		for end < groups && start[end+1]-start[first] <= size {
			end++
		}
		plan.Rows, plan.Groups = max(plan.Rows, start[end]-start[first]), max(plan.Groups, end-first)
		task = append(task, Block{first, end})
		if end == groups || start[end]-start[task[0].First] >= taskRows {
			plan.Tasks, task = append(plan.Tasks, task), nil
		}
	}
	return plan
}

// NewRows returns room for a response to evaluate n rows.
func NewRows(n int) core.Rows {
	room := make([]float64, 4*n)
	return core.Rows{Eta: room[:n], LogDensity: room[n : 2*n], Score: room[2*n : 3*n], Weight: room[3*n:]}
}

// Resize gives a room space for n rows, and keeps those that it holds.
func Resize(room *core.Rows, n int) {
	room.Eta, room.LogDensity = numeric.Resize(room.Eta, n), numeric.Resize(room.LogDensity, n)
	room.Score, room.Weight = numeric.Resize(room.Score, n), numeric.Resize(room.Weight, n)
}

// View makes view the n rows of data from first on, with their room in room from at on.
func View(view *core.Rows, data *core.Data, first, n int, room *core.Rows, at int) {
	view.Y = data.Y[first : first+n]
	if data.Trials != nil {
		view.Trials = data.Trials[first : first+n]
	}
	view.Eta, view.LogDensity = room.Eta[at:at+n], room.LogDensity[at:at+n]
	view.Score, view.Weight = room.Score[at:at+n], room.Weight[at:at+n]
}

// Fixed writes offset + x′β for the rows from first on.
func Fixed(eta []float64, data *core.Data, first int, beta []float64) {
	for i := range eta {
		eta[i] = data.FixedPart(first+i, beta)
	}
}

// Constant returns the total of the response's constants over the rows from first up to end.
func Constant(data *core.Data, response core.Distribution, first, end int) float64 {
	total, lost := 0.0, 0.0
	for i := first; i < end; i++ {
		// Kahan's sum: a million equal terms would all round the same way.
		term := response.Constant(data.Y[i], data.TrialsAt(i)) - lost
		next := total + term
		total, lost = next, next-total-term
	}
	return total
}

// GroupConstants returns each group's [Constant].
func GroupConstants(data *core.Data, response core.Distribution) []float64 {
	constants := make([]float64, len(data.Start)-1)
	for j := range constants {
		constants[j] = Constant(data, response, data.Start[j], data.Start[j+1])
	}
	return constants
}
