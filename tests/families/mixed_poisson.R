# Rscript tests/families/mixed_poisson.R > tests/families/mixed_poisson.csv
suppressMessages(library(gamlss))
control <- gamlss.control(c.crit = 1e-7, n.cyc = 300, trace = FALSE)
cat("# From mixed_poisson.R, with gamlss", format(packageVersion("gamlss")), "\n")
cat("family,data,formula,llf,slope\n")
report <- function(family, name, data, formula) {
  fit <- try(gamlss(as.formula(formula), data = data, family = family, control = control))
  if (inherits(fit, "try-error") || !fit$converged)
    return(message(family, " did not converge, and is left out"))
  cat(family, name, formula, sprintf("%.6f", c(logLik(fit), coef(fit)[2])), sep = ",")
  cat("\n")
}
for (family in c("NBII", "NBF", "GEOM", "GEOMo", "PIG2", "SICHEL", "DEL", "BNB", "WARING", "YULE"))
  report(family, "MASS/epil", MASS::epil, "y ~ lbase + lage")
report("GIG", "datasets/trees", datasets::trees, "Volume ~ Height")
