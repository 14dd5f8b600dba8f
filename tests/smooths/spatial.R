# Writes spatial.json: run `Rscript spatial.R` in this folder. test_spatial.py has the same data.
suppressMessages(library(mgcv))

table <- function(rows, first = 1) {
  i <- seq(first, length.out = rows)
  even <- function(prime) (i * sqrt(prime)) %% 1
  d <- data.frame(x = even(2), z = 10 * even(3)^2, v = even(5) - 0.3)
  d$lat <- 170 * d$x - 85
  d$lon <- 360 * even(7) - 180
  d$cell <- factor(floor(5 * d$x) + 5 * floor(4 * even(7)), 0:19)
  d$y <- sin(6 * d$x) + cos(d$z / 2) * d$x + d$v * d$x^2 + sin(d$lon * pi / 180) +
    qnorm((i^2 * 7919) %% 10007 / 10007 * 0.998 + 0.001) / 2
  d
}

# A grid of 5 by 4 squares. In `split`, the last row is cut off from the others.
square <- function(n) cbind(n %% 5 + c(0, 1, 1, 0, 0), n %/% 5 + c(0, 0, 1, 1, 0))
polys <- setNames(lapply(0:19, square), 0:19)
rook <- unname(as.matrix(dist(cbind(0:19 %% 5, 0:19 %/% 5))) == 1)
listed <- function(adjacent) setNames(lapply(1:20, function(n) which(adjacent[n, ])), 0:19)
nb <- listed(rook)
split <- listed(rook & outer(0:19 < 15, 0:19 < 15, "=="))
P <- diag(rowSums(rook)) - 0.8 * rook
dimnames(P) <- list(0:19, 0:19)

case <- function(terms, knots = NULL, absent = NULL) list(terms = terms, knots = knots, absent = absent)
grid <- list(x = rep(0:3 / 3, 4), v = rep(c(-0.2, 0.1, 0.3, 0.6), each = 4) + (1:16)^2 / 2000)
cases <- c(
  lapply(sprintf("s(x, v, bs='gp', m=c(%d, 0.6), sp=0.01)", c(1:5, -1, -4)), case),
  lapply(sprintf("s(lat, lon, bs='sos', m=%d, k=25, sp=0.1)", -2:4), case),
  list(
    case("s(x, bs='gp', sp=0.0001)"),
    case("s(x, v, bs='gp', sp=0.0001)"),
    case("s(x, z, v, bs='gp', m=2, sp=0.01)"),
    case("s(z, bs='gp', m=c(2, -1, 1.7), sp=0.001)"),
    case("s(x, v, bs='gp', k=12, sp=0.0001)", grid),
    case("s(x, v, bs='gp', k=16, sp=0.0001)", grid),
    case("te(x, z, bs='gp', sp=c(0.1, 1))"),
    case("ti(x, v, z, d=c(2, 1), bs='gp', k=c(10, 4), m=list(c(-3, 0.5), 2), sp=c(0.01, 1))"),
    case("s(x, bs='ds', sp=0.001)"),
    case("s(z, bs='ds', m=1, sp=0.1)"),
    case("s(x, z, bs='ds', sp=0.01)"),
    case("s(x, v, bs='ds', m=c(1, 0.5), sp=0.01)"),
    case("s(x, v, bs='ds', m=c(2, 0.5), sp=0.01)"),
    case("s(x, v, bs='ds', m=c(3, -0.5), sp=0.01)"),
    case("s(x, z, v, bs='ds', m=c(1, 1), sp=0.01)"),
    case("s(x, v, bs='ds', k=12, sp=0.01)", grid),
    case("te(x, v, z, d=c(2, 1), bs='ds', k=c(10, 4), m=list(c(1, 0.5), 2), sp=c(0.1, 1))"),
    case("s(lat, lon, bs='sos', sp=0.1)"),
    case("s(lat, lon, bs='sos', k=10, sp=0.1)", list(lat = grid$x * 120 - 50, lon = grid$v * 400)),
    case("te(lat, lon, z, d=c(2, 1), bs=c('sos', 'cr'), k=c(10, 4), sp=c(0.1, 1))"),
    case("s(cell, bs='mrf', xt=list(nb=nb), sp=5)"),
    case("s(cell, bs='mrf', xt=list(polys=polys), sp=5)"),
    case("s(cell, bs='mrf', xt=list(penalty=P), sp=5)"),
    case("s(cell, bs='mrf', xt=list(polys=polys, nb=nb), k=8, sp=5)"),
    case("s(cell, bs='mrf', xt=list(penalty=P), k=8, sp=5)"),
    case("s(cell, bs='mrf', xt=list(nb=split), sp=5)"),
    # mgcv's scale of this penalty depends on the basis that rounding picks for its null space.
    case("s(cell, bs='mrf', xt=list(nb=split), k=7, fx=TRUE)"),
    case("s(cell, bs='mrf', xt=list(nb=nb), sp=5)", absent = 0:7),
    case("s(cell, bs='mrf', xt=list(nb=nb), k=8, sp=5)", absent = 0:7),
    case("te(cell, z, bs=c('mrf', 'cr'), xt=list(nb=nb), sp=c(1, 2))"),
    case("ti(cell, z, bs=c('mrf', 'cr'), k=c(20, 4), xt=list(list(nb=nb), NULL), sp=c(1, 2))")
  )
)

new <- table(8, 5001)
new$x[1:2] <- c(-0.3, 1.2)
results <- lapply(cases, function(own) {
  data <- subset(table(200), !cell %in% own$absent)
  knots <- if (is.null(own$absent)) own$knots else list(cell = factor(0:19))
  fit <- gam(as.formula(paste("y ~", own$terms)),
    data = data, knots = knots, scale = 1, drop.unused.levels = FALSE
  )
  at <- predict(fit, new, se.fit = TRUE)
  c(own, list(columns = length(coef(fit)), eta = c(at$fit), se = c(at$se.fit), edf = sum(fit$edf)))
})
lines <- sapply(results, jsonlite::toJSON, auto_unbox = TRUE, digits = I(10), null = "null")
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "spatial.json")
