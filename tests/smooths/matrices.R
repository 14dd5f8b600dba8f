# Writes matrices.json, mgcv's fits of smooths of matrices: Rscript matrices.R
suppressMessages(library(mgcv))
set.seed(1)
n <- 80
draw <- function(values) matrix(round(values, 2), n, 4)
d <- list(X = draw(runif(4 * n)), Z = draw(runif(4 * n)), L = draw(rexp(4 * n)))
d$P <- draw(sample(6, 4 * n, TRUE, (1:6)^2))
d$Lag <- matrix(c(0, 1, 3, 7), n, 4, byrow = TRUE)
d$D <- matrix(c(1, -1, 2, -2), n, 4, byrow = TRUE)
d$G <- factor(sample(letters[1:9], 4 * n, TRUE))
dim(d$G) <- c(n, 4)
d$y <- round(rowSums(sin(5 * d$X) * d$L / (1 + d$Lag) + d$Z^2) + rnorm(n, sd = 0.5), 2)
formulas <- c(
  "s(X, bs='cr', sp=2)",
  "s(X, by=L, sp=0.1)",
  "s(X, by=L/rowSums(L), bs='ps', sp=1)",
  "s(X, by=D, bs='cr', sp=5)",
  "s(Lag, by=L, k=4, bs='cr', sp=3)",
  "s(X, Z, by=L, k=12, sp=0.1)",
  "te(X, Lag, k=c(5, 4), sp=c(1, 2))",
  "te(X, Lag, k=3, fx=TRUE)",
  "te(X, Lag, by=L, k=c(5, 3), sp=c(1, 2))",
  "te(Lag, X, Z, k=3, sp=c(1, 2, 3))",
  "ti(P, Lag, k=3, sp=c(1, 2))",
  "s(G, by=D, bs='re', sp=4)"
)
fits <- sapply(formulas, function(right) {
  fit <- gam(as.formula(paste("y ~", right)), data = d, scale = 1)
  found <- predict(fit, se.fit = TRUE)
  values <- signif(c(sum(fit$edf), head(found$fit, 8), head(found$se.fit, 8)), 7)
  paste0("[", paste(values, collapse = ","), "]")
})
as_json <- function(x) {
  cells <- matrix(if (is.factor(x)) dQuote(as.character(x), FALSE) else x, n)
  rows <- apply(cells, 1, paste, collapse = ",")
  paste0("[", paste(if (ncol(cells) > 1) paste0("[", rows, "]") else rows, collapse = ","), "]")
}
object <- function(x) paste0("{\n", paste0('"', names(x), '": ', x, collapse = ",\n"), "\n}")
writeLines(object(c(table = object(sapply(d, as_json)), fits = object(fits))), "matrices.json")
