// Package inference says what a fit means and how sure it is: criteria, standard
// errors, the bootstrap, tests, prediction and simulation. It works through the
// interfaces of package core alone, so it serves every family and response.
//
// [Describe] turns a solution into its saved form, and [Open] makes a saved fit
// usable again.
//
// Of ranef it imports only core, optimizers and the packages below core.
package inference
