// Ranef fits mixed models whose random effects need not be normal.
// Run "ranef --help" for its commands.
package main

import "github.com/ranef-project/ranef/cmd/cli"

func main() { cli.Main(nil) }
