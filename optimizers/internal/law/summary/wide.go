package summary

// manyTerms is the number of columns of [E y] from which a block's Z′r is worth forming
// before the scores. Each point then meets q features of the residuals, and not q of each column.
const manyTerms = 8

// narrow is the number of features once Z′r stands for Z′[E y].
func (e *evaluator) narrow() int { return e.m - e.q*(len(e.residual)-1) }

func (e *evaluator) isWide() bool { return len(e.residual) >= manyTerms }

// wideRoom is the scratch space that reduce needs.
func (e *evaluator) wideRoom() int {
	if !e.isWide() {
		return 0
	}
	return e.narrow() * blockGroups
}

// reduce returns a block's narrow features, in some room.
func (e *evaluator) reduce(room, features []float64, width int) []float64 {
	leading, terms := e.narrow()-e.q, len(e.residual)
	copy(room, features[:leading*width])
	for r := range e.q {
		e.kernel.Scores(room[(leading+r)*width:], e.residual, features[(leading+r*terms)*width:], 1, terms, width)
	}
	return room
}
