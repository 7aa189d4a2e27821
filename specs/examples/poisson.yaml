# Counts of epileptic seizures in four periods.
version: 1
data: epil.csv
formula: y ~ lbase * trt + lage + V4 + (1 | subject)
response: poisson
family: [msnpml, normal]
masses: 2..3
