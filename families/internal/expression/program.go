package expression

import "sync"

// block is the number of values that go through a program at a time. The columns of a
// usual density then stay in the first cache.
const block = 256

// program lists the nodes that some outputs need. Each has a column of one block.
type program struct {
	// fixed holds the steps that do not depend on the variable, and varying the others.
	fixed, varying []step
	outputs        []int
	scratch        sync.Pool
}

type step struct {
	node
	column  int
	columns [3]int // of the arguments
	// spread marks a fixed step whose value is needed all down its column.
	spread bool
	// fixedSecond says that the second argument is the same all down its column.
	fixedSecond bool
}

func compile(g *graph, outputs ...ref) *program {
	varies := make([]bool, len(g.nodes))
	for place, n := range g.nodes {
		varies[place] = n.op == opName && n.name == 0
		for _, argument := range n.arguments[:n.op.arity()] {
			varies[place] = varies[place] || varies[argument]
		}
	}
	needed, spread := make([]bool, len(g.nodes)), make([]bool, len(g.nodes))
	for _, output := range outputs {
		needed[output], spread[output] = true, true
	}
	for place := len(g.nodes) - 1; place >= 0; place-- {
		if n := g.nodes[place]; needed[place] {
			for _, argument := range n.arguments[:n.op.arity()] {
				needed[argument], spread[argument] = true, spread[argument] || varies[place]
			}
		}
	}

	p, columns := &program{}, make([]int, len(g.nodes))
	for place, n := range g.nodes {
		if !needed[place] {
			continue
		}
		columns[place] = len(p.fixed) + len(p.varying)
		s := step{node: n, column: columns[place], spread: spread[place], fixedSecond: !varies[n.arguments[1]]}
		for i, argument := range n.arguments {
			s.columns[i] = columns[argument]
		}
		if varies[place] {
			p.varying = append(p.varying, s)
		} else {
			p.fixed = append(p.fixed, s)
		}
	}
	for _, output := range outputs {
		p.outputs = append(p.outputs, columns[output])
	}
	p.scratch.New = func() any {
		table := make([]float64, block*(len(p.fixed)+len(p.varying)))
		return &table
	}
	return p
}

// run writes the first output to values, and the second, if there is one, to slopes.
func (p *program) run(x, scalars []float64, portable bool, values, slopes []float64) {
	scratch := p.scratch.Get().(*[]float64)
	defer p.scratch.Put(scratch)
	table := *scratch
	for i := range p.fixed {
		s := &p.fixed[i]
		column := table[s.column*block:][:max(min(len(x), block), 1)]
		switch s.op {
		case opNumber:
			column[0] = s.value
		case opName:
			column[0] = scalars[s.name-1]
		default:
			s.compute(table, 1, portable)
		}
		if s.spread {
			for filled := 1; filled < len(column); filled *= 2 {
				copy(column[filled:], column[:filled])
			}
		}
	}
	for start := 0; start < len(x); start += block {
		n := min(block, len(x)-start)
		for i := range p.varying {
			if s := &p.varying[i]; s.op == opName {
				copy(table[s.column*block:][:n], x[start:])
			} else {
				s.compute(table, n, portable)
			}
		}
		copy(values[start:], table[p.outputs[0]*block:][:n])
		if slopes != nil {
			copy(slopes[start:], table[p.outputs[1]*block:][:n])
		}
	}
}
