# Reaction times as positive values with a log link. The criterion chooses the masses.
version: 1
data: sleepstudy.csv
formula: Reaction ~ Days + (1 | Subject)
response: gamma
family: npml
masses: auto
criterion: bic
