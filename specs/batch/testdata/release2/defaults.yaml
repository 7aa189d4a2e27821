formula: y ~ x + (1 | id)
study: {replicates: 2, block: 1, groups: 12, rows_per_group: 4, covariates: {x: normal}, scenarios: [{name: a, effects: normal}]}
