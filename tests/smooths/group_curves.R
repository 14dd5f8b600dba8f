# Writes group_curves.json: mgcv's curves by group at fixed smoothing parameters.
# Run it in this folder.
library(mgcv)

chicks <- transform(
  as.data.frame(ChickWeight),
  Diet = factor(Diet), Odd = factor(as.integer(as.character(Chick)) %% 2)
)
formulas <- c(
  "weight ~ s(Time, Diet, bs='fs', k=5, xt='cr', sp=c(3, 0.5, 20))",
  "weight ~ s(Diet, Time, bs='fs', k=6, m=1, sp=c(30, 2))",
  "weight ~ s(Time, Diet, bs='fs', k=6, xt=list(bs='ps'), by=Odd, id=1, sp=c(3, 0.5, 20))",
  "weight ~ Time + s(Diet, Time, bs='sz', k=5, sp=c(0.1, 30, 2, 400))",
  "weight ~ Time + s(Time, Diet, bs='sz', k=5, xt=list(bs='cr'), id=1, sp=500)",
  "weight ~ Time + s(Odd, Time, Diet, bs='sz', k=4, sp=c(1, 900, 30, 4, 0.2, 70, 8, 200))",
  "weight ~ Time + s(Diet, Odd, Time, bs='sz', k=4, id=1, sp=40)"
)
rows <- seq(1, nrow(chicks), 61)
results <- lapply(formulas, function(text) {
  fit <- gam(as.formula(text), poisson, chicks)
  found <- predict(fit, chicks[rows, ], se.fit = TRUE)
  numbers <- function(x) paste(signif(x, 9), collapse = ", ")
  sprintf(
    '"%s": {"edf": %s, "estimate": [%s], "se": [%s]}',
    text, numbers(sum(fit$edf)), numbers(found$fit), numbers(found$se.fit)
  )
})
writeLines(c("{", paste(results, collapse = ",\n"), "}"), "group_curves.json")
