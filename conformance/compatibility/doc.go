// Package compatibility tests today's command beside that of release 0.1.0. It has only
// tests, which .ci/compatibility runs once it has built that release.
package compatibility
