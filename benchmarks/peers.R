# Times one R peer: Rscript peers.R NAME TABLE.csv FORMULA SCALE_FORMULA REPEATS
args <- commandArgs(trailingOnly = TRUE)
formula <- as.formula(args[3])
both <- list(formula, as.formula(args[4]))
if (!args[1] %in% c("glm.nb", "zeroinfl", "glmmTMB", "lmer")) suppressMessages(library(mgcv))
# Both sides get the same knots, since a batch would place them from its pooled rows.
knots <- sapply(paste0("x", 1:4), function(x) seq(0, 1, length.out = 10), simplify = FALSE)

fit <- switch(args[1],
  "glm.nb" = function(d) MASS::glm.nb(formula, d),
  "zeroinfl" = function(d) pscl::zeroinfl(as.formula(paste(args[3], "| 1")), d, dist = "negbin"),
  "glmmTMB" = function(d) glmmTMB::glmmTMB(formula, d, glmmTMB::nbinom2),
  "lmer" = function(d) lme4::lmer(formula, d),
  "gaulss" = function(d) gam(both, family = gaulss(b = 0), data = d, knots = knots),
  "gaulss efs" = function(d) gam(both, family = gaulss(b = 0), data = d, knots = knots, optimizer = "efs"),
  "bam discrete" = function(d) bam(formula, family = nb(), data = d, knots = knots, discrete = TRUE),
  "bam discrete, 2 threads" = function(d) bam(formula, poisson, d, discrete = TRUE, nthreads = 2)
)

table <- read.csv(args[2], stringsAsFactors = TRUE)
sets <- split(table, table$rep)
work <- function() sapply(sets, function(d) as.numeric(logLik(suppressWarnings(fit(d)))))
invisible(suppressWarnings(fit(head(sets[[1]], 2000))))  # loads and byte-compiles the package

runs <- replicate(as.integer(args[5]), {
  wall <- Sys.time()
  cpu <- sum(proc.time()[1:2])
  llf <<- work()
  c(as.numeric(Sys.time() - wall, units = "secs"), sum(proc.time()[1:2]) - cpu)
})
llf[is.na(llf)] <- NaN # glmmTMB gives NA for a singular Hessian, which Python's JSON cannot read
cat(sprintf(
  '{"seconds": %.6f, "cores": %.3f, "llf": [%s]}\n',
  median(runs[1, ]) / length(sets), sum(runs[2, ]) / sum(runs[1, ]),
  paste(sprintf("%.6f", llf), collapse = ", ")
))
