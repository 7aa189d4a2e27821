// This program is a plugin that gives ranef the family "starter".
package main

import "github.com/ranef-project/ranef/plugins"

func main() { plugins.Serve(family) }
