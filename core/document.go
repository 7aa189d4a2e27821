package core

// DocumentVersion is the version of the saved form that this release writes.
const DocumentVersion = 3

// Document is the result of fitting one or more models to one data set. Its JSON
// form is what "ranef fit" prints and saves. It holds no row's values, unless KeptRows is set.
type Document struct {
	// Version is the version of the format, and Ranef the release that wrote it.
	Version int    `json:"version"`
	Ranef   string `json:"ranef"`

	Formula     string   `json:"formula"`
	Rows        int      `json:"rows"`
	Groups      int      `json:"groups"`
	DroppedRows int      `json:"dropped_rows"`
	RandomTerms []string `json:"random_terms"`
	// By is set for a job of a batch that was fitted to a part of its file.
	By *Subgroup `json:"by,omitempty"`
	// Terms lists all the random terms as written, where there are several. Groups and
	// RandomTerms then describe the first.
	Terms []RandomTerm `json:"terms,omitempty"`
	// FixedMeans holds the mean of each fixed column, which makes a typical row. An older document may lack it.
	FixedMeans []float64 `json:"fixed_means,omitempty"`
	// RowsDigest is nil in a document of version 1.
	RowsDigest *RowsDigest `json:"rows_digest,omitempty"`
	// DataFile is the full path of the fitted file, where a prediction may need its rows again.
	DataFile string `json:"data_file,omitempty"`
	// Data stands in for that file until the document is saved.
	Data *Data `json:"-"`
	// BetweenGroups counts the combinations of fixed terms that are known mostly from
	// differences between groups. It is saved with point-mass fits, whose likelihood ratio
	// for such a term is not χ².
	BetweenGroups *int `json:"between_groups,omitempty"`
	// Warnings concern the data or the comparison; each fit has its own too.
	Warnings []string `json:"warnings"`

	// Criterion names the criterion that chose Fits[Selected], or that Laws compares by.
	Criterion string `json:"criterion"`
	Selected  int    `json:"selected"`
	Fits      []Fit  `json:"fits"`
	// Laws is set under the family auto. Fits[Selected] is then the fit that leads.
	Laws *Laws `json:"laws,omitempty"`
	// Skipped lists the models of the comparison that have no fit.
	Skipped []Skipped `json:"skipped,omitempty"`

	// Own names the fits' components that are not built in.
	Own OwnComponents `json:"own,omitzero"`

	// Design rebuilds the fit's columns from new rows.
	Design Design `json:"design"`
	// Settings is the spec that made the document, with its defaults filled in.
	Settings map[string]any `json:"settings"`
	// KeptRows holds the fitted rows, if the spec asked for that.
	KeptRows *KeptRows `json:"kept_rows,omitempty"`
}

// OwnComponents names the families and responses that a user's program or plugin supplied.
type OwnComponents struct {
	Families   []string `json:"families,omitempty"`
	Responses  []string `json:"responses,omitempty"`
	Objectives []string `json:"objectives,omitempty"`
}

// Subgroup is the rows of a table that have one level of a column.
type Subgroup struct {
	Column string `json:"column"`
	Level  string `json:"level"`
}

// RandomTerm is one bracket of a formula.
type RandomTerm struct {
	// Group names the grouping factor, and Levels counts its levels.
	Group  string `json:"group"`
	Levels int    `json:"levels"`
	// Random names the effects that each level has.
	Random []string `json:"random_terms"`
}

// Skipped is a model that could not be fitted, and the reason.
type Skipped struct {
	Family   string `json:"family"`
	Response string `json:"response"`
	Masses   int    `json:"masses,omitempty"`
	// Structure is that of the errors.
	Structure Structure `json:"structure,omitzero"`
	Reason    string    `json:"reason"`
}

// Fit is one fitted model.
type Fit struct {
	Family          string  `json:"family"`
	FamilyOptions   Options `json:"family_options,omitempty"`
	Response        string  `json:"response"`
	ResponseOptions Options `json:"response_options,omitempty"`
	REML            bool    `json:"reml,omitempty"`
	// Fingerprint is set where the family is not built in.
	Fingerprint *Fingerprint `json:"fingerprint,omitempty"`
	// DF is left out for Satterthwaite's method.
	DF DFMethod `json:"df,omitempty"`
	// Structure is that of the errors. Its parameters are among the response's estimates.
	Structure Structure `json:"structure,omitzero"`
	// Link is empty in a document of version 1, and for a link that [LinkOf] does not know.
	Link LinkFunction `json:"link,omitempty"`
	// Masses is the number asked for. EffectiveMasses leaves out those that emptied
	// or met another, and is the number that the estimates describe.
	Masses          int `json:"masses,omitempty"`
	EffectiveMasses int `json:"effective_masses,omitempty"`
	// Sample is set where the fit was made from a part of the data, only to compare laws.
	Sample *Sample `json:"sample,omitempty"`

	// Objective is set where the fit maximises something other than a likelihood. LogLik is
	// then 0 and Criteria nil, and neither is saved.
	Objective *FitObjective `json:"objective,omitempty"`
	// LogLik has every constant. Under REML it is the restricted log-likelihood.
	LogLik float64 `json:"loglik,omitzero"`
	// Penalty is set where the family declares one. The estimates then maximise
	// PenalisedLogLik, which is LogLik less Penalty, and which Trace follows.
	Penalty         *float64 `json:"penalty,omitempty"`
	PenalisedLogLik *float64 `json:"penalised_loglik,omitempty"`
	// Laplace says that LogLik is Laplace's approximation for the term with the fewest rows a level,
	// which cannot be compared with a more exact likelihood.
	Laplace bool `json:"laplace,omitempty"`
	// Approximated names the factors that Laplace's method integrates, where another is integrated exactly.
	Approximated []string `json:"approximated,omitempty"`
	// LaplaceLogLik is the maximum of Laplace's approximation for all the terms, where LogLik is more exact.
	LaplaceLogLik *float64 `json:"laplace_loglik,omitempty"`
	// FirstLeads is [Model.FirstLeads].
	FirstLeads bool `json:"first_leads,omitempty"`
	// Singular says that the covariance of one of several random terms is singular, as with
	// a variance of zero or a correlation of ±1. That is an optimum like any other.
	Singular bool `json:"singular,omitempty"`
	// Runaway says that a mass lies at infinity, so that the law has no mean or covariance.
	Runaway bool `json:"runaway,omitempty"`
	// Parameters counts the free parameters in effect.
	Parameters int                `json:"parameters"`
	Criteria   map[string]float64 `json:"criteria,omitzero"`
	Status     Status             `json:"status"`
	// Iterations counts the cycles of the winning run.
	Iterations int      `json:"iterations"`
	Warnings   []string `json:"warnings"`
	Method     Method   `json:"method"`

	Estimates []Estimate `json:"estimates"`
	// Errors names the kind of the standard errors: "anchored", "observed", "sandwich"
	// or "scores". Level is the coverage of the intervals.
	Errors string  `json:"se,omitempty"`
	Level  float64 `json:"level,omitempty"`
	// FixedCovariance is the p×p covariance of the fixed effects' estimates, and then of any further predictors', of the kind
	// that Errors names. It is nil if one of them has no standard error.
	FixedCovariance []float64 `json:"fixed_covariance,omitempty"`
	// Normal is the same model with normal effects, beside a fit of another family. It
	// is nil where that model has no fit, or no standard errors were asked for.
	Normal *NormalFit `json:"normal,omitempty"`
	// Members is set for an average, whose LogLik, Parameters and Criteria are its heaviest member's.
	Members []MemberFit `json:"members,omitempty"`
	// Sharper holds an average's fixed effects with observed errors, beside anchored ones. They take
	// one law as true of all groups, which OneLaw checks where there are terms between groups.
	Sharper []Estimate `json:"sharper,omitempty"`
	OneLaw  *OneLaw    `json:"one_law,omitempty"`
	// SharedGain is set where a law that shares its scale with the errors has won a comparison.
	SharedGain *SharedGain `json:"shared_gain,omitempty"`
	// Overdispersion is Pearson's ratio, for counts that vary clearly more than the response allows.
	Overdispersion float64 `json:"overdispersion,omitempty"`
	// Counts is the check of a fit to counts.
	Counts *CountCheck `json:"counts,omitempty"`
	// Explained holds the intraclass correlation and R². It is nil in a document of version 1.
	Explained *Explained `json:"explained,omitempty"`
	// Heterogeneity is set under known variances and independent errors, if there are standard errors.
	Heterogeneity *Heterogeneity `json:"heterogeneity,omitempty"`
	// NewStudy is set under known variances, as in a meta-analysis, if there are standard errors.
	NewStudy *NewStudy `json:"new_study,omitempty"`
	// Bootstrap accounts for the replicates behind the estimates' bootstrap figures.
	Bootstrap *Bootstrap `json:"bootstrap,omitempty"`
	// Classes is set for a fit with latent classes.
	Classes *ClassFit `json:"classes,omitempty"`

	// Support lists every point of a point-mass family, mirror images too.
	Support      []Point       `json:"support,omitempty"`
	GroupEffects []GroupEffect `json:"group_effects"`
	// FurtherEffects describes the effects of each random term after the first.
	FurtherEffects []TermEffects `json:"further_effects,omitempty"`
	// Adjusted is set where the group effects take in the uncertainty of the parameters.
	Adjusted *AdjustedFit `json:"adjusted,omitempty"`
	// Joint ties the effects of several normal terms together. Only version 2 saved it.
	Joint *Joint `json:"joint,omitempty"`
	// Outliers tells what a heavy-tailed model gave little weight.
	Outliers *Outliers `json:"outliers,omitempty"`
	Search   *Search   `json:"search,omitempty"`
	// Trace holds the winning run's log-likelihood after each cycle, when it was asked for.
	Trace []float64 `json:"trace,omitempty"`
}

// NormalFit is the model with normal random effects that a fit is set beside.
type NormalFit struct {
	// Response is the fit's own, or "normal" where that does not go with normal effects.
	Response string `json:"response"`
	// LogLik, Parameters and AIC are by maximum likelihood, so they compare with the fit's.
	LogLik     float64 `json:"loglik"`
	Parameters int     `json:"parameters"`
	AIC        float64 `json:"aic"`
	// Estimates holds the fixed effects with their errors and intervals, which are by
	// REML under a normal response.
	Estimates []Estimate `json:"estimates"`
}

// Heterogeneity is Cochran's test that the studies of a meta-analysis differ by no more than
// their known variances and the fixed effects explain.
type Heterogeneity struct {
	Q      float64 `json:"q"`
	DF     int     `json:"df"`
	PValue float64 `json:"p_value"`
	// Lower and Upper bound the Q-profile interval of τ², where each study is one row with one
	// effect. It rests on Q and not on the likelihood, and so need not hold the estimate.
	Lower *float64 `json:"tau2_lower,omitempty"`
	Upper *float64 `json:"tau2_upper,omitempty"`
}

// NewStudy is the prediction interval of a new study's true effect, without its sampling error.
type NewStudy struct {
	// Estimate is the mean effect, at the studies' mean covariates. Lower and Upper cover Level.
	Estimate float64 `json:"estimate"`
	Lower    float64 `json:"lower"`
	Upper    float64 `json:"upper"`
	Level    float64 `json:"level"`
	// Integrated says that the interval allows for the uncertainty of the variance between studies.
	Integrated bool `json:"integrated,omitempty"`
}

// Explained splits the variance of a row, on the scale of the link. Where one of the
// variances does not exist, it holds only the Reason.
type Explained struct {
	// ICC is the random effects' share of what the fixed effects leave.
	ICC *float64 `json:"icc,omitempty"`
	// MarginalR2 is the fixed effects' share of the whole, and ConditionalR2 that of the
	// fixed and random effects together.
	MarginalR2    *float64 `json:"r2_marginal,omitempty"`
	ConditionalR2 *float64 `json:"r2_conditional,omitempty"`
	// Fixed, Random and Residual are the three variances. Method says how the last was found.
	Fixed    *float64 `json:"fixed_variance,omitempty"`
	Random   *float64 `json:"random_variance,omitempty"`
	Residual *float64 `json:"residual_variance,omitempty"`
	Method   string   `json:"method,omitempty"`
	Reason   string   `json:"reason,omitempty"`
	// Factors splits Random and ICC among the grouping factors, where there are several.
	Factors []FactorShare `json:"factors,omitempty"`
}

// FactorShare is the part of the variance that one grouping factor's terms make.
type FactorShare struct {
	Group    string  `json:"group"`
	Variance float64 `json:"variance"`
	ICC      float64 `json:"icc"`
}

// The values of [Explained.Method].
const (
	// ExactResidual is the variance of the errors.
	ExactResidual = "exact"
	// LatentResidual is that of the error behind one binary trial, such as π²/3 for a logit.
	LatentResidual = "latent"
	// LognormalResidual is log(1 + Var(y)/μ²), and DeltaResidual is Var(y)/(dμ/dη)²,
	// each at the mean response μ.
	LognormalResidual = "lognormal"
	DeltaResidual     = "delta"
)

// Method names the strategies that a fit used.
type Method struct {
	EStep  string `json:"estep"`
	CMStep string `json:"cmstep"`
	// Kernel is "avx2" or "portable". The two may differ by rounding.
	Kernel string `json:"kernel"`
}

// Search says how sure it is that a fit is the best optimum.
type Search struct {
	// Runs counts the independent runs, and Reached those that ended at the fit.
	Runs    int `json:"runs"`
	Reached int `json:"reached"`
	// Cycles counts the E-steps of all runs.
	Cycles int `json:"cycles"`
	// Gap estimates the most log-likelihood that any number of further masses could
	// add at the fitted β and σ². It is nil for a family that cannot add a mass.
	Gap *float64 `json:"gap,omitempty"`
}

// Effect is the part of a model that an estimate belongs to.
type Effect string

// The parts of a model.
const (
	FixedEffect      Effect = "fixed"
	ResponseEffect   Effect = "response"
	CovarianceEffect Effect = "covariance"
	FamilyEffect     Effect = "family"
)

// Estimate is one estimated quantity. A pointer is nil where its value does not exist.
type Estimate struct {
	Effect Effect `json:"effect"`
	Term   string `json:"term"`
	// Group is the grouping factor of a covariance, where there are several random terms.
	Group    string  `json:"group,omitempty"`
	Estimate float64 `json:"estimate"`
	// Undetermined marks the mean of a law with a mass at infinity. Its value serves prediction,
	// and is no estimate.
	Undetermined bool `json:"undetermined,omitempty"`
	// SE is the standard error; Lower and Upper bound the interval. A variance of zero
	// may have an interval and no standard error.
	SE    *float64 `json:"se,omitempty"`
	Lower *float64 `json:"lower,omitempty"`
	Upper *float64 `json:"upper,omitempty"`
	// Statistic is a fixed effect over its standard error, and PValue that of the two-sided
	// test of zero. The test is by the t law on DF, or by the normal law if DF is nil.
	Statistic *float64 `json:"statistic,omitempty"`
	DF        *float64 `json:"df,omitempty"`
	PValue    *float64 `json:"p_value,omitempty"`
	// BootSE is the bootstrap standard error; BootLower and BootUpper bound the percentile interval.
	BootSE    *float64 `json:"boot_se,omitempty"`
	BootLower *float64 `json:"boot_lower,omitempty"`
	BootUpper *float64 `json:"boot_upper,omitempty"`
}

// Value returns the estimate, or nil if it is undetermined.
func (e *Estimate) Value() *float64 {
	if e.Undetermined {
		return nil
	}
	return &e.Estimate
}

// Point is a support point and its weight.
type Point struct {
	At     []float64 `json:"at"`
	Weight float64   `json:"weight"`
}

// GroupEffect describes one group's random effects, given its rows.
type GroupEffect struct {
	Group string    `json:"group"`
	Mean  []float64 `json:"mean"`
	// SD and Covariance take in the uncertainty of the fixed effects and of the law, under the
	// default errors. The conditional ones are then set too, and take the parameters as known.
	SD            []float64 `json:"sd,omitempty"`
	ConditionalSD []float64 `json:"conditional_sd,omitempty"`
	// Probabilities follows [Fit.Support]. A mixture has no support: there it follows
	// the classes, and is nil in a document of version 1.
	Probabilities []float64 `json:"probabilities,omitempty"`
	// Covariance is q×q. It is given for a continuous law with more than one term.
	Covariance            []float64 `json:"covariance,omitempty"`
	ConditionalCovariance []float64 `json:"conditional_covariance,omitempty"`
	// Rows counts the group's rows and Weight is E[u | y], where the law has a shared scale u.
	// Under an objective, Weight is the objective's, and Scale is E[u | y].
	Rows   int      `json:"rows,omitempty"`
	Weight *float64 `json:"weight,omitempty"`
	Scale  float64  `json:"scale,omitempty"`
	// Totals stands for the rows of Poisson counts with a random intercept.
	Totals *Totals `json:"totals,omitempty"`

	// Only version 2 saved the rest.

	// Given holds the group's rows, where its posterior has no closed form. Commas part the
	// rows, and spaces a row's numbers: offset + x′β, y, the q random terms, and any trials.
	// Under a location response the first is 0, and the second is y less it.
	Given string `json:"given,omitempty"`
	// Series holds the group's rows under serial correlation, or nested terms with no Joint,
	// in the form of Given. A row's numbers are y less offset + x′β, the covariates of each
	// random term, its time, its standard deviation over σ, and the index of each further level.
	Series string `json:"series,omitempty"`
}

// Totals holds a group's Σy, and the log of its Σ exp(offset + x′β).
type Totals struct {
	Count       float64 `json:"count"`
	LogExpected float64 `json:"log_expected"`
}

// TermEffects describes the effects of one random term, given the rows.
type TermEffects struct {
	// Group names the grouping factor, and Random the effects that each level has.
	Group  string   `json:"group"`
	Random []string `json:"random_terms"`
	// Levels holds each level's conditional modes, and their standard deviations.
	Levels []GroupEffect `json:"levels"`
}

// Outliers lists the rows, or under a shared scale the groups, whose weight in the
// fit is below a threshold. Under normal errors every weight would be 1.
type Outliers struct {
	Threshold float64 `json:"threshold"`
	// Count counts them all. Rows and Groups list the lightest, in rising order of weight.
	Count  int       `json:"count"`
	Rows   []Outlier `json:"rows,omitempty"`
	Groups []Outlier `json:"groups,omitempty"`
}

// Outlier is a row or a group of little weight.
type Outlier struct {
	Group string `json:"group"`
	// Row counts the table's rows from 1, and Where words its place in the file.
	// For a group they are those of its first row.
	Row    int     `json:"row"`
	Where  string  `json:"where"`
	Weight float64 `json:"weight"`
}

// Bootstrap accounts for the replicates of a bootstrap.
type Bootstrap struct {
	// Kind is "parametric" or "groups".
	Kind string `json:"kind"`
	// Replicates counts them all, and Failed those that did not converge and are left out.
	Replicates int `json:"replicates"`
	Failed     int `json:"failed"`
	// Statuses counts the replicates by the reason that they stopped.
	Statuses map[Status]int `json:"statuses"`
	// FewerMasses counts the converged replicates with fewer masses in effect than the
	// fit. They are left out for the family's own parameters.
	FewerMasses int `json:"fewer_masses,omitempty"`
}
