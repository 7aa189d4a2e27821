// Package inference says what a fit means and how sure it is. It reads a solution's objective
// and its posterior, so it serves every family and response.
//
// [Describe] turns a solution into its saved form, and [Open] makes a saved fit usable again, for
// [Saved.Predict] and the packages effects and compare. The packages uncertainty, resample and
// criteria hold standard errors, the bootstrap and the choice among fits.
//
// Of families it imports only the normal family and response, which other fits' errors are anchored to.
package inference
