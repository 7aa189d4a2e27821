# A few reaction times lie far from their subject's line. Heavy-tailed errors
# down-weight them.
version: 1
data: sleepstudy.csv
formula: Reaction ~ Days + (Days | Subject)
family: msnpml
masses: 3
response: [normal, {name: t, df: 4}, laplace, contaminated]
