# Cases in herds, whose chance of infection may differ from one period to the next.
version: 1
data: cbpp.csv
formula: cbind(incidence, size - incidence) ~ period + (1 | herd)
response: [binomial, betabinomial]
family: normal
