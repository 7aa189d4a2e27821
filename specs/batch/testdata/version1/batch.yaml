version: 1
data: girls.csv
formula: distance ~ age + (1 | Subject)
masses: 2
fits:
  - name: mirrored
  - {name: resampled, family: normal, bootstrap: 51}
