# The classic normal mixed model, as lme4's lmer fits it by default.
version: 1
data: sleepstudy.csv
formula: Reaction ~ Days + (Days | Subject)
family: normal
reml: true
