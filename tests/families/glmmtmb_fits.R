# Writes glmmtmb_fits.json: run `Rscript glmmtmb_fits.R` in this folder, with the project's Python on
# the path. It prints each fit's time, and stops at one that has not converged.
library(glmmTMB)
invisible(Sys.setlocale("LC_COLLATE", "C")) # levels in Python's order

fit_case <- function(family, data, formula, phi = "~ 1") {
  system2("python", c("../mixed/tables.py", tempdir(), data))
  table <- read.csv(file.path(tempdir(), paste0(sub(".*::", "", data), ".csv")))
  time <- system.time(
    fit <- glmmTMB(as.formula(formula), table, get(family)(), dispformula = as.formula(phi))
  )
  stopifnot(fit$fit$convergence == 0, fit$sdr$pdHess)
  message(family, " ", formula, ": ", round(time[["elapsed"]], 2), " s")
  fixed <- names(fit$sdr$par.fixed) != "theta"
  list(
    family = family, data = data, formula = formula, phi = phi, llf = as.numeric(logLik(fit)),
    estimate = unname(fit$sdr$par.fixed[fixed]), se = unname(sqrt(diag(fit$sdr$cov.fixed))[fixed]),
    sd = I(unname(exp(fit$sdr$par.fixed[!fixed])))
  )
}

bids <- "numbids ~ whtknght + bidprem + size"
sites <- "count ~ spp + mined + (1 | site)"
cases <- list(
  fit_case("compois", "Ecdat::Bids", bids, "~ whtknght"),
  fit_case("compois", "datasets::faithful", "waiting ~ eruptions"),
  fit_case("compois", "datasets::warpbreaks", "breaks ~ wool + tension", "~ wool"),
  fit_case("compois", "glmmTMB::Salamanders", sites),
  fit_case("truncated_compois", "datasets::mtcars", "carb ~ wt"),
  fit_case("genpois", "datasets::faithful", "waiting ~ eruptions"),
  fit_case("genpois", "MASS::quine", "Days ~ Eth + Age", "~ Sex"),
  fit_case("genpois", "glmmTMB::Salamanders", sites),
  fit_case("truncated_genpois", "COUNT::medpar", "los ~ hmo + white", "~ died")
)
lines <- vapply(cases, jsonlite::toJSON, "", auto_unbox = TRUE, digits = 7)
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "glmmtmb_fits.json")
