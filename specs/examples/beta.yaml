# The share of crude oil that becomes gasoline.
version: 1
data: gasoline.csv
formula: yield ~ endpoint + (1 | Sample)
response: beta
family: normal
