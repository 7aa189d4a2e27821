# The clinics fall in two clumps. An average over five laws finds that, and sharpens the treatment's estimate.
version: 1
data: clinics.csv
formula: score ~ arm + (1 | clinic)
family: average
