# Counts of salamanders, which vary far more than Poisson counts would.
version: 1
data: salamanders.csv
formula: count ~ mined + (1 | site)
response: [poisson, negbinomial]
family: normal
