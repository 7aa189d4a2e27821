# Every key of version 1 of the spec format. Later releases must still read this file.
version: 1
data:
  path: ../examples/orthodont.csv
  separator: ","
  decimal: "."
  encoding: utf-8
  factors: [Sex]
  baselines: {Sex: Male}
formula: distance ~ age + Sex + (1 | Subject)
family: [{name: msnpml, zero: true}, npml]
masses: [2..3, 5]
response: {name: t, df: 4}
reml: false
criterion: bic
estep: rows
cmstep: ecm
accelerate: squarem
search: {name: random, starts: 3}
effort: 1
tolerance: 1e-7
max_iterations: 5000
nodes: 9
kernel: portable
seed: 7
threads: 1
trace: true
level: 0.9
se: sandwich
bootstrap: {replicates: 0, kind: groups}
plugins: []
