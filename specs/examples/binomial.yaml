# Deaths in 22 trials of beta blockers, with a random effect for the centre.
version: 1
data: betablocker.csv
formula: cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)
response: binomial
family: [npml, normal]
masses: 2..4
