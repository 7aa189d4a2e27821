# "ranef run" of 0.2.0 wrote each folder here from the spec of its name.
data: girls.csv
formula: distance ~ age + (1 | Subject)
family: msnpml
masses: 2
fits:
  - {name: first}
  - {name: resampled, bootstrap: 52}
