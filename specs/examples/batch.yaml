# Four jobs: "ranef run batch.yaml --out results". The keys beside fits are their defaults.
version: 1
family: [msnpml, npml, normal]
masses: 2..4

fits:
  - name: jaws                            # a job for each sex
    data: orthodont.csv
    formula: distance ~ age + (1 | Subject)
    by: Sex
  - name: heights
    data: oxboys.csv
    formula: height ~ age + (age | Subject)
  - name: sleep                           # its bootstrap is saved in blocks
    data: sleepstudy.csv
    formula: Reaction ~ Days + (Days | Subject)
    family: normal
    bootstrap: 200

slurm:                                    # read only with --slurm
  array: 4
  time: "10:00"
