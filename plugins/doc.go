// Package plugins runs families, objectives and criteria in other processes, by hashicorp/go-plugin over gRPC.
//
// An author turns any [core.Family] into a plugin with one call of [Serve]. A host
// calls [Open], and then [Plugin.AddTo] with its registry; the components then give the
// same numbers as they would in process. A plugin is code that runs with the user's
// rights, so open only one that the user has named.
//
// The protocol is in docs/plugins.md. Package plugins may import core, families,
// optimizers and inference, and needs only the first.
package plugins
