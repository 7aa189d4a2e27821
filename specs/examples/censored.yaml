# Reaction times, as a clock that stops at 400 ms would have given them.
version: 1
data: sleepstudy.csv
formula: Reaction ~ Days + (1 | Subject)
censoring: {upper: 400}
response: [normal, gamma, inversegaussian]
family: normal
