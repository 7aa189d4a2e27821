# Streams below mines often hold no salamanders at all, so the counts get extra zeros.
version: 1
data: salamanders.csv
formula: count ~ mined + (1 | site)
inflation: mined
response: [poisson, {name: negbinomial, variance: linear}]
family: normal
