# Laws stated in one line each, compared on children's jaw measurements: four laws of the
# random effects beside the normal, each with normal and with logistic errors.
data: orthodont.csv
formula: distance ~ age + (1 | Subject)
family:
  - normal
  - {name: elliptical, label: laplace, log_density: -r}
  - {name: elliptical, label: logistic, log_density: -r - 2 * log1p(exp(-r))}
  - {name: elliptical, label: power, log_density: -r^k, parameters: {k: {min: 0.5, max: 4}}}
  - name: elliptical
    label: contaminated
    log_density: log((1 - w) * exp(-r^2 / 2) + w * exp(-r^2 / 18) / 3^q)
    parameters: {w: {min: 0, max: 0.5}}
response:
  - normal
  - {name: density, label: logistic, log_density: -e - 2 * log1p(exp(-e))}
