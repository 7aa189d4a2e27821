# Continuous laws of the random effects: normal, a mixture, heavy-tailed, skewed and Laplace.
version: 1
data:
  path: orthodont.csv
  baselines: {Sex: Male}
formula: distance ~ age * Sex + (age | Subject)
family: [normal, normalmix, t, skewnormal, skewt, {name: elliptical, log_density: -r}]
masses: 2                           # the components of normalmix
