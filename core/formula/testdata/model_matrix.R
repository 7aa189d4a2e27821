# Writes plots.csv, and what R's model.matrix makes of it. Run it in this folder.
library(splines)
library(MASS)
set.seed(1)
plots <- expand.grid(a = c("lo", "Mid", "up"), b = c("no", "yes"), c = c("p", "q"), id = 1:3)
n <- nrow(plots)
plots$x <- round(runif(n, 1, 9), 2)
plots$z <- round(rnorm(n), 2)
plots$dose <- sample(rep(c(2, 10, 0.5), n / 3))
plots$wet <- runif(n) < 0.5
plots$`leaf area` <- round(runif(n), 2)
plots$y <- round(rnorm(n), 2)
write.csv(plots, "plots.csv", row.names = FALSE)
plots$a <- factor(plots$a, c("lo", "Mid", "up"))

sides <- c(
  "1", "x", "0 + x", "x - 1", "-1 + a", "0 + x + a + b", "a * b", "b:a + a", "a:b", "0 + a:b",
  "x:a", "0 + x:a", "0 + x:a + b", "x * a", "a:x + x", "a * b * c", "a * b * c - a:b:c", "a * b * x - a:b",
  "a + a:b", "a/b", "a/x", "(a + b)/c", "a/b/c", "b %in% a + a", "(a + b + x)^2", "(a + b + c + x)^3",
  "(x + z) * (a + b)", "(x + z):(a + b)", "a:b + b:c", "x:z + a:x:z", "x + z - z", "0 + x + 1", "x - 0",
  "a + x + a + x:a + a:x", "factor(dose)", "as.factor(dose) * x", "factor(dose > 1)", "factor(2 * dose)", "wet",
  "0 + wet", "wet:x",
  "log(x) + sqrt(x) + exp(z)", "log(x+1) + log(x, 2) + log10(x^2+z^2)", "x + I(x^2) + I(x**3)",
  "I(x*z) + I(x/2) + I(-z^2) + I((x-1.50)^2/1000)", "I(x/100000) + I(z*1e-4) + I(x^-1)", "I(x > 5) + I(a == \"up\")",
  "I((x > 5) * (x - 5))", "I(x > 3 & z < 0)", "sin(2*pi*x) + cos(2*pi*x) + abs(z)", "as.numeric(wet)",
  "scale(x)", "scale(x, scale=FALSE) * b", "scale(x, center=FALSE)", "scale(x, 5, 2)", "I(scale(log(x))^2)",
  "poly(x, 1)", "poly(x, 2)", "poly(x, degree=5)", "poly(x, 2, raw=TRUE)", "poly(x, 2) * a", "poly(x, 2):poly(z, 2)",
  "`leaf area` * b", "log(`leaf area` + 1) + `x`", "x + offset(log(x))",
  "ns(x)", "ns(x, 2)", "ns(x, df=4) * b", "splines::ns(log(x), 3)", "0 + ns(x, 5, intercept=TRUE)",
  "ns(x, knots=c(6, 3))",
  "ns(x, 3, Boundary.knots=c(3, 7))", "ns(z, knots=-0.5)", "bs(x)", "bs(x, 6)", "bs(x, degree=1, 3)",
  "0 + bs(z, df=5, degree=2, intercept=T)", "bs(x, knots=4:5, Boundary.knots=c(2, 8))",
  "ordered(a)", "ordered(dose) * b", "0 + ordered(a) + ordered(dose)", "x:as.ordered(dose)",
  "ordered(id * 2 + (c == \"p\"))",
  "factor(dose, levels=c(10, 0.5, 2))", "ordered(a, c(\"up\", \"lo\", \"Mid\"))", "factor(dose, ordered=TRUE)",
  "relevel(a, ref=\"up\") * x", "relevel(factor(dose), \"10\")", "relevel(a, 2)",
  "ifelse(x > 5, z, 0)", "ifelse(wet, 1, -1)", "ifelse(x > 6, \"hi\", ifelse(x < 3, \"Lo\", \"en\"))",
  "ifelse(z > 0, TRUE, wet == TRUE)",
  "I(x - mean(x)) + I((z - median(z))/sd(z, na.rm=TRUE))", "I(x > mean(x)) + I((z - min(z))/max(x))",
  "pmax(x - 5, 0) + pmin(x, z)",
  "I(!wet)", "x + !wet", "I(!x > 5 & z < 0 | wet == FALSE)",
  "I(a %in% c(\"lo\", \"up\")) + I(!dose %in% 1:2) + I(\"p\" != c)",
  "round(x) + round(z, 1) + round(x * 7, digits=-1) + round(x/10, 2) + round(x * 1000 + 5, -1)", "factor(round(x/4))",
  "asin(sqrt(x/10)) + qlogis(x/10) + plogis(z)", "acos(x/9) + atan(z) + tan(z) + expm1(z) + sign(z) + acosh(x)",
  "floor(z) + ceiling(x) + trunc(z) + sinh(z) + cosh(z) + tanh(z) + asinh(z) + atanh(x/9)",
  "I(x %% 2) + I(-x %% 3) + I(z %% -0.5) + I(2 * x %/% 2) + I(z %/% 0.1)", "factor(id %% 2) + I(id %% 3 == 0)",
  "x %% 2 + z", "cut(x, 3)", "cut(z, breaks=4) * b", "0 + cut(x, c(0, 3.12, 5.58, 10))", "cut(id, 2)",
  "cut(x, c(10, 0, 3.12), right=FALSE)", "0 + cut(z, c(-Inf, 0, 1e-5, Inf))",
  "0 + cut(x * 1000, c(0, 5000, 5001, Inf))",
  "0 + cut(id, 1:3, include.lowest=TRUE)", "0 + cut(id, 1:3, include.lowest=T, right=F)", "0 + cut(x, 3, dig.lab=5)",
  "0 + cut(x * 1000, c(0, 5000, 1e5))", "0 + cut(z + 1e13, c(0, 1e13, 1e13 + 0.5, Inf))",
  "cut(x, 3, c(\"z\", \"y\", \"a\"))", "cut(x, 3, labels=c(\"end\", \"mid\", \"end\"))", "cut(x, 4, labels=FALSE)",
  "cut(x, 3, ordered_result=TRUE)", "cut(x, seq(0, 10, by=2.5))", "cut(log(x), c(-Inf, seq(0.7, 1.6, 0.3), Inf))",
  "0 + cut(x, quantile(x), include.lowest=TRUE)", "cut(z, quantile(z, 0:3/3), include.lowest=TRUE)",
  "relevel(cut(x, c(0, 5, 10)), \"(5,10]\")", "factor(cut(x, c(0, 4, 7, 10), labels=FALSE))",
  "interaction(a, b)", "0 + interaction(b, dose, wet)", "interaction(a, b, sep=\"_\", lex.order=TRUE) * x",
  "interaction(relevel(a, \"up\"), x > 5, drop=TRUE)", "interaction(cut(x, c(0, 5, 10)), id %% 2)"
)

# Each column is summed against fixed weights. Aliased columns are left out, as lme4 leaves them.
weights <- sin(seq_len(n))
summed <- function(side, coding = "") {
  contrasts <- if (coding != "") list(a = paste0("contr.", coding))
  design <- model.matrix(as.formula(paste("y ~", side)), plots, contrasts)
  pivoted <- qr(design)
  design <- design[, sort(pivoted$pivot[seq_len(pivoted$rank)]), drop = FALSE]
  data.frame(side = side, term = colnames(design), sum = signif(drop(weights %*% design), 12), coding = coding)
}
coded <- expand.grid(side = c("a * b", "0 + a * x", "0 + b + a", "b/a"),
                     coding = c("sum", "helmert", "poly", "treatment", "sdif"))
rows <- c(lapply(sides, summed), Map(summed, as.character(coded$side), as.character(coded$coding)))
write.csv(do.call(rbind, rows), "model_matrix.csv", row.names = FALSE)
