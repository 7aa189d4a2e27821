# The standard scenarios. The effects have a standard deviation of 1, as the errors do.
formula: y ~ arm + x + (1 | id)
study:
  replicates: 100
  groups: 50
  rows_per_group: 8
  covariates:
    arm: {name: points, at: [0, 1], per: group}
    x: normal
  fixed: {arm: 0.5, x: 1}
  scenarios:
    - name: normal
      effects: normal
    - name: heavy tails
      effects: {name: t, df: 3, sd: 0.57735}
    - name: skewed
      effects: exponential
    - name: two clumps
      effects: {name: mixture, of: [{name: normal, mean: -0.95, sd: 0.31225}, {name: normal, mean: 0.95, sd: 0.31225}]}
    - name: wild groups
      effects: normal
      wild: {share: 0.1, shift: 8}
    - name: wild rows
      effects: normal
      response: {name: t, df: 3, sigma2: 0.33333}
    - name: unequal groups
      effects: normal
      group_sizes: {name: points, at: [1, 2, 4, 8]}
    # In one arm a fifth of the groups respond, by four times the spread of the rest.
    - name: law by arm
      effects:
        name: by
        covariate: arm
        of:
          - {name: normal, sd: 0.66227}
          - {name: mixture, weights: [4, 1], of: [{name: normal, sd: 0.66227}, {name: normal, mean: 2.64906, sd: 0.66227}]}
