# The simulation study of Nguyen and McLachlan (2016): 6 scenarios at 4 sizes, with
# 8 models fitted to each of 1,000 data sets. That is 192,000 fits.
#
#   ranef run paper-study.yaml --out study --replicates 10    # a first look
#   ranef run paper-study.yaml --out study --update           # the rest
version: 1
formula: y ~ x + (x | group)
family: [msnpml, npml]
masses: 2..5
effort: 0.25
se: observed

study:
  replicates: 1000
  groups: [50, 100]
  rows_per_group: [50, 100]
  covariates:
    x: {name: uniform, min: -1, max: 1}
  fixed: {(Intercept): 0, x: 0}
  response: {name: normal, sigma2: 1}

  # Each law is that of (intercept, slope), and has its mean taken off.
  # S1 to S4 are symmetric about their centre; S5 and S6 are skewed.
  scenarios:
    - name: S1
      effects: {name: uniform, min: -1, max: 1}
    - name: S2
      effects: {name: normal, sd: 1}
    - name: S3
      effects:
        name: mixture
        of:
          - {name: uniform, min: [-2, 0], max: [0, 2]}
          - {name: uniform, min: [0, -2], max: [2, 0]}
    - name: S4
      effects:
        name: mixture
        of:
          - {name: normal, mean: [1, -1], sd: 0.5}
          - {name: normal, mean: [-1, 1], sd: 0.5}
    - name: S5
      effects: {name: triangular, min: -1, mode: 0, max: 2}
    - name: S6
      effects:
        name: independent
        of:
          name: mixture
          of:
            - {name: exponential, mean: 0.5}
            - {name: exponential, mean: -0.3333333333333333}
