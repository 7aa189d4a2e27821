# Counts of salamanders. Every species was sought at every site, so the factors are crossed.
version: 1
data: salamanders.csv
formula: count ~ mined + (1 | site) + (1 | spp)
response: poisson
