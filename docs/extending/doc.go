// Package extending holds the code of docs/extending.md as examples, so that the tests
// compile and run it. It has no API, and may import any package.
package extending
