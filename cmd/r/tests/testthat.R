library(testthat)
library(ranef)

test_check("ranef")
