// Package inference says what a fit means and how sure it is: criteria, standard
// errors, the bootstrap, tests, prediction and simulation. It works through the
// interfaces of package core alone, so it serves every family and response.
//
// [Describe] turns a solution into its saved form, and [Open] makes a saved fit
// usable again.
//
// Of ranef it imports core, optimizers and the packages below core, and from families
// only the normal family and response, which other fits' errors are anchored to.
package inference
