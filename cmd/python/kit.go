// Package python holds the part of the Python package that "ranef new family" writes out.
// Users should not need it. It imports nothing of ranef.
package python

import _ "embed" // For the kit.

// Kit is the module ranef.plugin. It stands alone, so a plugin may keep it as ranef_plugin.py.
//
//go:embed ranef/plugin.py
var Kit string
