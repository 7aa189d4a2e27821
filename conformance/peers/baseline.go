package main

// sameSpeed is the least ratio that counts as no loss. Medians of one binary differ by
// up to a tenth on a shared machine.
const sameSpeed = 0.9

// againstBaseline returns the rows that time a fit by the whole command, each held against
// another build of that command in place of its peer.
func againstBaseline(rows []row, program string) (held []row) {
	for _, r := range rows {
		if r.own.fit != nil {
			r.against, r.other, r.target = "the baseline", r.own.fit.by(program), faster(sameSpeed)
			held = append(held, r)
		}
	}
	return held
}
