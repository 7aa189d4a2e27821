# Follicles of mares, counted daily. With independent errors the masses take up
# some of the serial correlation, so both structures are fitted and compared.
data: ovary.csv
formula: follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time) + (1 | Mare)
family: [normal, msnpml]
masses: 1..3
correlation: [none, {name: ar1, time: visit}]
