# Writes mgcv.json: run `Rscript mgcv.R` in this folder. The data are those of tables.py.
suppressMessages(library(mgcv))

table <- function(rows, first = 1) {
  i <- seq(first, length.out = rows)
  even <- function(prime) (i * sqrt(prime)) %% 1
  d <- data.frame(x = even(2), z = 10 * even(3)^2, v = even(5) - 0.3, hour = 24 * even(7))
  d$g <- factor(letters[1 + floor(3 * even(11))])
  d$o <- ordered(d$g)
  d$h <- factor(LETTERS[1 + floor(8 * even(13))])
  d$skewed <- exp(4 * even(17))
  d$tied <- round(20 * d$x)
  signal <- sin(6 * d$x) * (1 + (d$g == "b") / 2) + cos(d$z / 2) * d$x + d$v * d$x^2 +
    sin(d$hour * pi / 12) / 2 + as.numeric(d$h) %% 3 / 4
  noise <- (i^2 * 7919) %% 10007 / 10007 * 0.998 + 0.001
  d$y <- signal + qnorm(noise) / 2
  d$count <- qpois(noise, exp(1 + signal / 2))
  d
}

case <- function(terms, knots = NULL, select = FALSE, rows = 200, beyond = TRUE) {
  list(terms = terms, knots = knots, select = select, rows = rows, beyond = beyond)
}

fixed <- list(
  case("s(x, sp=0.01)"),
  case("s(x, k=25, sp=0.001)", rows = 1500),
  case("s(skewed, sp=0.1)", rows = 1500),
  case("s(tied, k=21, sp=0.1)"),
  case("s(x, m=1, sp=0.5)"),
  case("s(x, m=3, sp=0.001)", beyond = FALSE),
  case("s(x, k=6, sp=0.01)", list(x = seq(0, 1, 0.1))),
  case("s(x, z, sp=0.01)"),
  case("s(x, v, k=20, m=3, sp=0.01)"),
  case("s(x, z, v, k=40, sp=0.01)", rows = 400),
  case("s(x, v, k=9, sp=0.1)", list(x = rep(0:3 / 3, 3), v = rep(c(-0.2, 0.1, 0.6), each = 4))),
  case("s(x, bs='ts', sp=0.5)"),
  case("s(x, bs='cr', sp=5)"),
  case("s(skewed, bs='cr', k=20, sp=500)"),
  case("s(x, bs='cr', k=5, sp=1)", list(x = c(0.1, 0.2, 0.5, 0.6, 0.9))),
  case("s(x, bs='cs', sp=50)"),
  case("s(x, bs='ps', sp=1)"),
  case("s(x, bs='ps', k=15, m=c(3, 1), sp=2)"),
  case("s(x, bs='ps', m=1, sp=2)"),
  case("s(x, bs='ps', m=c(2, 0), sp=2)"),
  case("s(x, bs='ps', sp=1)", list(x = c(-0.5, 1.2))),
  case("s(x, bs='ps', k=6, sp=1)", list(x = c(-3, -2, -1, 0, 0.2, 0.7, 1, 2, 3, 4))),
  case("s(hour, bs='cc', sp=5)"),
  case("s(hour, bs='cc', sp=5)", list(hour = c(0, 24))),
  case("s(hour, bs='cc', k=5, sp=5)", list(hour = c(0, 3, 10, 15, 24))),
  case("s(hour, bs='cp', sp=5)"),
  case("s(hour, bs='cp', k=12, m=c(1, 1), sp=5)", list(hour = c(0, 24))),
  case("s(hour, bs='cp', k=5, sp=5)", list(hour = c(0, 3, 10, 15, 20, 24))),
  case("s(h, bs='re', sp=10)"),
  case("s(h, z, bs='re', sp=10)"),
  case("s(g, h, bs='re', sp=3)"),
  case("te(x, z, sp=c(1, 20))"),
  case("te(x, z, k=c(6, 4), bs=c('tp', 'ps'), sp=c(1, 20))"),
  case("te(x, z, bs='ps', k=6, m=list(c(2, 1), c(2, 3)), sp=c(1, 2))"),
  case("te(x, hour, bs=c('cr', 'cc'), sp=c(1, 2))", list(hour = c(0, 24))),
  case("te(x, hour, bs=c('cr', 'cp'), sp=c(1, 2))", list(hour = c(0, 24))),
  case("te(x, z, v, k=4, sp=c(1, 2, 3))"),
  case("te(x, v, z, d=c(2, 1), k=c(12, 4), sp=c(1, 2))"),
  case("te(x, h, bs=c('cr', 're'), sp=c(1, 2))"),
  case("ti(x, z, sp=c(1, 2))"),
  case("ti(x, z, bs=c('tp', 'ps'), sp=c(1, 2))"),
  case("ti(x, z, mc=c(TRUE, FALSE), sp=c(1, 2))"),
  case("ti(x, sp=1) + ti(z, sp=2) + ti(x, z, sp=c(1, 2))"),
  case("s(x, sp=0.1) + s(z, sp=1) + ti(x, z, sp=c(1, 2))"),
  case("s(x, sp=0.1) + te(x, z, sp=c(1, 2))"),
  case("te(x, z, sp=c(1, 2)) + s(x, sp=0.1) + s(z, bs='ps', sp=1)"),
  case("s(x, sp=0.1) + s(x, v, k=15, sp=0.1)"),
  case("g + s(x, by=g, sp=0.1)"),
  case("g + s(x, sp=0.1) + s(x, by=o, sp=0.1)"),
  case("s(x, by=v, sp=0.1)"),
  case("te(x, z, by=v, sp=c(1, 2))"),
  case("g + te(x, z, k=4, by=g, sp=c(1, 2))"),
  case("s(x, k=6, fx=TRUE)"),
  case("te(x, z, k=4, fx=TRUE)"),
  case("s(x, sp=c(0.1, 30))", select = TRUE),
  case("s(x, bs='cr', sp=c(5, 30))", select = TRUE),
  case("te(x, z, sp=c(1, 2, 30))", select = TRUE)
)

selected <- list(
  case("s(x) + s(z) + s(hour, bs='cc') + s(h, bs='re')", list(hour = c(0, 24)), rows = 500),
  case("s(x) + s(skewed) + s(v, bs='ps')", select = TRUE, rows = 500),
  case("s(x) + te(x, z)", rows = 500),
  case("s(x) + s(z) + ti(x, z)", rows = 500),
  case("g + s(x, by=g) + s(z, by=v)", rows = 500),
  case("te(x, z, hour, bs=c('cr', 'cr', 'cp'), k=4)", rows = 500),
  case("te(x, z)", select = TRUE, rows = 500),
  case("s(x, z) + s(h, v, bs='re')", rows = 500),
  case("s(x, bs='ts') + s(skewed, bs='cs')", rows = 500),
  case("s(x) + te(z, h, bs=c('cr', 're'))", rows = 500)
)

run <- function(case, response, ...) {
  fit <- gam(as.formula(paste(response, "~", case$terms)), data = table(case$rows),
             knots = case$knots, select = case$select, ...)
  new <- table(6, 5001)
  if (case$beyond) new[1:2, c("x", "hour", "skewed")] <- list(c(-0.7, 1.4), c(-5, 30), c(0, 70))
  found <- predict(fit, new, se.fit = TRUE)
  c(case, list(columns = length(coef(fit)), edf = sum(fit$edf), llf = c(logLik(fit)),
               eta = c(found$fit), se = c(found$se.fit) / sqrt(fit$sig2)))
}

lines <- function(results) {
  as_json <- function(x) jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(12), null = "null")
  paste(sapply(results, as_json), collapse = ",\n")
}
cat(file = "mgcv.json", sep = "", '{"source": "mgcv ', format(packageVersion("mgcv")),
    '",\n"fixed": [\n', lines(lapply(fixed, run, "y")), '],\n"selected": [\n',
    lines(lapply(selected, run, "count", family = poisson, method = "REML")), "]}\n")
