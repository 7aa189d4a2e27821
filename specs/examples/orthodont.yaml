# The first application of Nguyen and McLachlan (2016): a jaw measurement of 11 girls
# at four ages. Two mirrored masses give four support points.
version: 1
data: orthodont_girls.csv
formula: distance ~ age + (1 | Subject)
family: msnpml
masses: 2
# The paper reports errors from the observed information. The default ones are safer.
se: observed
