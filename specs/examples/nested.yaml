# A split-plot trial: the plots of each variety are nested in blocks.
version: 1
data: oats.csv
formula: yield ~ factor(nitro) * Variety + (1 | Block/Variety)
reml: true
