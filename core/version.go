package core

// Versioned is a component whose code can change apart from ranef's, as a plugin's can.
type Versioned interface {
	// Version stands for what the component computes under some options. It changes with its results,
	// wherever their code lies, and not with its comments or its path.
	Version(Options) (string, error)
}

// Fingerprint records what a user's family computed when it made a fit, so that no other law is
// later taken for it.
type Fingerprint struct {
	// Version is that of a [Versioned] family.
	Version string `json:"version,omitempty"`
	// At holds m×q effects, and Logs the fitted law's log density at each. Point masses, and laws with
	// integrals of their own, are first blurred by normal noise of the size of those effects.
	At   []float64 `json:"at"`
	Logs []float64 `json:"logs"`
}
