# The mixed model for repeated measures. For the arms' difference at each visit:
#   ranef fit trial.yaml --out fit.json
#   ranef means fit.json trial.csv arm --by visit --control control
data: trial.csv
formula: y ~ base + arm * visit
correlation: {name: unstructured, time: visit, of: patient}
df: kenward-roger
