# Birth weights have a long tail of runts. Skewed errors take that in.
version: 1
data: ratpup.csv
formula: weight ~ sex + Lsize + (1 | Litter)
response: [normal, skewnormal, skewt]
family: normal
