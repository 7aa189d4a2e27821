// Package compatibility holds today's ranef to two promises: a program that follows a release's
// manual keeps working, and what a release stored still opens. It has only tests, which
// .ci/compatibility runs once it has built the releases.
package compatibility
