# Point masses under three symmetries. A map acts on (intercept, slope).
version: 1
data: sleepstudy.csv
formula: Reaction ~ Days + (Days | Subject)
family:
  - {name: msnpml, zero: true}      # b and -b, and a point at the origin
  - signflip                        # each sign apart
  - name: symmetric                 # the slope's sign alone
    maps: [[[1, 0], [0, -1]]]
masses: 2..4
criterion: bic_groups
