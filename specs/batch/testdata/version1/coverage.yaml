formula: y ~ x + (1 | id)
masses: 2
fits: [{name: mirrored}, {name: stated, family: normal, se: observed}]
study:
  replicates: 12
  block: 6
  groups: 8
  rows_per_group: 4
  covariates: {x: {name: normal, per: group}}
  scenarios: [{name: normal, effects: normal}]
