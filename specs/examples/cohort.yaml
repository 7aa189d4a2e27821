# A simulated cohort of 300 people, each seen five times. Do their courses fall into
# classes, and does their risk at entry tell which?
version: 1
data: cohort.csv
formula: y ~ time + arm + (1 | id)
classes: {of: id, count: 1..4, mixture: time, membership: risk, residual: own, covariance: scaled}
