# The heights of 26 Oxford boys, each measured nine times. Do point masses, mirrored
# or free, describe their intercepts and growth rates better than a normal law?
version: 1
data: oxboys.csv
formula: height ~ age + (age | Subject)
family: [msnpml, npml, normal]
masses: 2..12
criterion: aic
