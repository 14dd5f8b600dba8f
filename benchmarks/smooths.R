# mgcv's side of smooths.py: Rscript smooths.R TABLE.csv KIND TERMS FAMILY SIDE
suppressMessages(library(mgcv))
args <- commandArgs(trailingOnly = TRUE)
table <- read.csv(args[1], stringsAsFactors = TRUE)
family <- if (args[4] == "normal") gaussian else poisson

side <- seq_len(as.integer(args[5]))
steps <- as.matrix(dist(expand.grid(side, side), "manhattan"))
cells <- paste0("c", seq_len(nrow(steps)) - 1)
nb <- setNames(lapply(seq_along(cells), function(i) unname(which(steps[i, ] == 1))), cells)
if (args[2] == "mrf") table$cell <- factor(table$cell, cells)
table$X <- cbind(table$x, table$z)
table$V <- cbind(table$v, table$w)
formula <- as.formula(paste("y ~", sub("cbind(x, z), cbind(v, w)", "X, V", args[3], fixed = TRUE)))

fit <- function(d) suppressWarnings(switch(args[2],
  many = bam(formula, family, d, discrete = TRUE, nthreads = 2),
  gcv = gam(formula, family, d),
  gam(formula, family, d, method = "REML", drop.unused.levels = FALSE)
))
sets <- split(table, table$set)
if (args[2] != "many") invisible(fit(sets[[1]])) # byte-compiles what it needs
for (d in sets) {
  start <- Sys.time()
  found <- fit(d)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  eta <- paste(sprintf("%.6f", found$linear.predictors), collapse = ",")
  cat(sprintf('{"seconds": %.6f, "edf": %.6f, "eta": [%s]}\n', seconds, sum(found$edf), eta))
}
