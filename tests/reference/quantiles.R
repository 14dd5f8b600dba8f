# Rscript tests/reference/quantiles.R > tests/reference/quantiles.csv    (quantreg)
suppressMessages(library(quantreg))
data(engel); data(Boston, package = "MASS")
cases <- list(
  list("quantreg/engel", "foodexp ~ income", engel),
  list("MASS/Boston", "medv ~ lstat + rm + ptratio", Boston),
  list("datasets/quakes", "stations ~ mag + depth", quakes)
)
rows <- list()
for (case in cases) for (level in c(0.1, 0.5, 0.9)) {
  fit <- rq(as.formula(case[[2]]), level, case[[3]])
  set.seed(1)
  found <- coef(summary(fit, se = "boot", R = 5000))
  rows[[length(rows) + 1]] <- data.frame(
    data = case[[1]], formula = case[[2]], level, loss = signif(fit$rho, 8),
    estimate = signif(found[, 1], 7), se = signif(found[, 2], 3)
  )
}
write.csv(do.call(rbind, rows), row.names = FALSE, quote = FALSE)
