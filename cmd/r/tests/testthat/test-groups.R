test_that("ranef_groups gives the command's figures, and serves new groups", {
  sleep <- example("sleepstudy")
  fit <- ranef_fit(Reaction ~ Days + (Days | Subject), sleep, family = "normal")
  shell("fit", "sleepstudy.csv", "Reaction ~ Days + (Days | Subject)", "--family=normal", "--out=groups.json")
  theirs <- shell("groups", "groups.json", "--above=5", "--level=0.9")
  ours <- ranef_groups(fit, above = 5, level = 0.9)
  expect_equal(ours$groups[names(theirs$groups)], theirs$groups, tolerance = 1e-6)
  expect_equal(ours$law$above_upper, theirs$law$above$upper)
  expect_equal(ours$law$new_group_lower, theirs$law$new_group$lower, tolerance = 1e-6)
  expect_output(print(ours), "average group")

  twin <- transform(sleep[sleep$Subject == 308, ], Subject = 1)
  groups <- ranef_groups(fit, twin)$groups
  expect_equal(groups$mean[groups$new], groups$mean[groups$group == "308"], tolerance = 1e-6)
  expect_error(ranef_groups(fit, above = 1:2), "one value")
})
