# The second application of Nguyen and McLachlan (2016), with its eight mirrored masses
# and its errors from the observed information. Those are far too small here, and ranef
# warns of it: oxboys.yaml gives the intervals to report.
version: 1
data: oxboys.csv
formula: height ~ age + (age | Subject)
family: msnpml
masses: 8
se: observed
