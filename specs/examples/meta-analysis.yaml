# Trials of the BCG vaccine: each row is a log risk ratio with its variance.
data: bcg.csv
formula: effect ~ 1 + (1 | trial)
family: normal
reml: true
variance: {name: known, of: variance}
