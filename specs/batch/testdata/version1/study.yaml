version: 1
formula: y ~ x + (1 | id)
masses: 2
study:
  replicates: 3
  groups: 12
  rows_per_group: 4
  covariates: {x: normal}
  scenarios: [{name: flat, effects: {name: uniform, min: -2, max: 2}}]
