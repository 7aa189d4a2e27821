# Three categories. The second and the third each get their own effects against the first.
version: 1
data: koch.csv
formula: y ~ trt + day + (1 | id)
response: multinomial
family: msnpml
masses: 1
