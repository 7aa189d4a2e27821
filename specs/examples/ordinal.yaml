# The bitterness of wine, rated from 1 to 5. Labels that are text need their order,
# as in "data: {path: wine.csv, levels: {rating: [mild, medium, bitter]}}".
version: 1
data: wine.csv
formula: rating ~ temp + contact + (1 | judge)
response: ordinal
family: normal
