# Continuous laws of the random effects: normal, a mixture, heavy-tailed and skewed.
version: 1
data:
  path: orthodont.csv
  baselines: {Sex: Male}
formula: distance ~ age * Sex + (age | Subject)
family: [normal, normalmix, t, skewnormal, skewt]
masses: 2                           # the components of normalmix
