# Writes references.json: run `Rscript references.R` in this folder, with the project's Python on
# the path. It stops at any fit that has not converged, or that a second package contradicts.
suppressMessages({
  library(lme4)
  library(glmmTMB)
})
invisible(Sys.setlocale("LC_COLLATE", "C")) # levels in Python's order
# From 1.1.10 on, a normal dispersion is the log of sigma and not of its square.
stopifnot(packageVersion("glmmTMB") < "1.1.10")

# `peer_formula` is for an AR(1), which glmmTMB spells otherwise. `terms` maps R's names of random
# columns to ours.
case <- function(name, data, formula, family = "normal", criterion = "ml", others = list(),
                 peer_formula = formula, terms = character()) {
  as.list(environment())
}

sleep <- "lme4::sleepstudy"
ticks <- "lme4::grouseticks"
salamanders <- "glmmTMB::Salamanders"
herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"
broods <- "TICKS ~ factor(YEAR) + scale(HEIGHT) + (1 | BROOD) + (1 | LOCATION)"
sites <- "count ~ spp + mined + (1 | site)"
cases <- list(
  case("intercept", sleep, "Reaction ~ Days + (1 | Subject)", criterion = "reml"),
  case("slopes", sleep, "Reaction ~ Days + (Days | Subject)", criterion = "reml"),
  case("slopes, ml", sleep, "Reaction ~ Days + (Days | Subject)"),
  case("uncorrelated slopes", sleep, "Reaction ~ Days + (Days || Subject)", criterion = "reml"),
  case("slopes alone", sleep, "Reaction ~ Days + (0 + Days | Subject)", criterion = "reml"),
  case("crossed", "lme4::Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)",
    criterion = "reml"
  ),
  case("nested", "lme4::Pastes", "strength ~ 1 + (1 | batch/cask)", criterion = "reml"),
  case("six groups", "lme4::Dyestuff", "Yield ~ 1 + (1 | Batch)"),
  case("variance of 0", "lme4::Dyestuff2", "Yield ~ 1 + (1 | Batch)", criterion = "reml"),
  case("split plot", "lme4::cake", "angle ~ recipe * factor(temp) + (1 | recipe:replicate)",
    criterion = "reml"
  ),
  case("correlation of 1", "nlme::Oats", "yield ~ nitro + (nitro | Block) + (1 | Block:Variety)",
    criterion = "reml"
  ),
  case("factor slopes", "nlme::Machines", "score ~ Machine + (Machine | Worker)",
    criterion = "reml", terms = c(MachineB = "Machine[T.B]", MachineC = "Machine[T.C]")
  ),
  case("three correlated columns", "nlme::Oxboys",
    "height ~ age + I(age^2) + (age + I(age^2) | Subject)"
  ),
  case("formula for sigma", sleep, "Reaction ~ Days + (Days | Subject)",
    others = list(sigma = "~ Days")
  ),
  case("binomial", "lme4::cbpp", herds, "binomial"),
  case("binomial, reml", "lme4::cbpp", herds, "binomial", "reml"),
  case("effect for each row", "lme4::cbpp", paste(herds, "+ (1 | rownames)"), "binomial"),
  case("binary slopes", "mlmRev::Contraception", "use ~ age + livch + urban + (urban | district)",
    "binomial",
    terms = c(urbanY = "urban[T.Y]")
  ),
  case("binary crossed", "lme4::VerbAgg",
    "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)", "binomial"
  ),
  case("poisson, three factors", ticks, paste(broods, "+ (1 | INDEX)"), "poisson"),
  case("offset", "MASS::epil", "y ~ trt + period + offset(log(base)) + (1 | subject)", "poisson"),
  case("nb", ticks, broods, "nb"),
  case("nb, reml", salamanders, sites, "nb", "reml"),
  case("formula for alpha", salamanders, sites, "nb", others = list(alpha = "~ DOY")),
  case("zinb", salamanders, sites, "zinb", others = list(omega = "~ mined")),
  case("effects in omega", salamanders, "count ~ mined + (1 | site) + (1 | spp)", "zinb",
    others = list(omega = "~ 1 + (1 | site)")
  ),
  case("gamma", sleep, "Reaction ~ Days + (Days | Subject)", "gamma"),
  case("gamma, reml", "datasets::ChickWeight", "weight ~ Time + (1 | Chick)", "gamma", "reml"),
  # Some cows miss some weeks. Every week has a cow, so the factor's levels are a step apart.
  case("ar1 by group", "nlme::Milk", "protein ~ Diet + ar1(Time | Cow)",
    criterion = "reml", peer_formula = "protein ~ Diet + ar1(0 + factor(Time) | Cow)"
  ),
  # glmmTMB's ar1() would close up the days without ozone. Its ou() keeps their distances.
  case("ar1 with gaps", "datasets::airquality", "sqrt(Ozone) ~ Wind + ar1(rownames)",
    peer_formula = "sqrt(Ozone) ~ Wind + ou(0 + numFactor(rownames) | series)"
  ),
  case("ar1 of counts", "datasets::discoveries", "value ~ 1 + ar1(time)", "poisson",
    peer_formula = "value ~ 1 + ar1(0 + factor(time) | series)"
  )
)

# Fitting

folder <- tempdir()
stopifnot(system2("python", c("tables.py", folder, unique(sapply(cases, `[[`, "data")))) == 0)

read_table <- function(case) {
  d <- read.csv(file.path(folder, sub(".*::(.*)", "\\1.csv", case$data)), stringsAsFactors = TRUE)
  d$series <- factor(1) # glmmTMB needs a group even for a single series
  d
}

R_FAMILIES <- list(
  normal = quote(gaussian), binomial = quote(binomial), poisson = quote(poisson),
  nb = quote(nbinom2), zinb = quote(nbinom2), gamma = quote(Gamma("log"))
)
DISPERSIONS <- c(normal = "sigma", nb = "alpha", zinb = "alpha", gamma = "sigma")
# What turns glmmTMB's log variance, log size or log shape into our log sigma or log alpha.
DISPERSION_FACTORS <- c(normal = 1 / 2, nb = -1, zinb = -1, gamma = -1 / 2)

tight <- list(rhoend = 1e-10, maxfun = 1e5)
lmer_control <- lmerControl("bobyqa", optCtrl = tight, check.conv.singular = "ignore")
glmer_control <- glmerControl("bobyqa", optCtrl = tight, tolPwrss = 1e-12, calc.derivs = FALSE)
tmb_control <- glmmTMBControl(optCtrl = list(iter.max = 2000, eval.max = 2000))

lme4_call <- function(case) {
  formula <- str2lang(case$formula)
  if (case$family == "normal") {
    return(bquote(lmer(.(formula), d, REML = .(case$criterion == "reml"), control = lmer_control)))
  }
  bquote(glmer(.(formula), d, .(R_FAMILIES[[case$family]]), control = glmer_control))
}

tmb_call <- function(case) {
  call <- bquote(glmmTMB(.(str2lang(case$peer_formula)), d, .(R_FAMILIES[[case$family]]),
    REML = .(case$criterion == "reml"), control = tmb_control
  ))
  for (parameter in names(case$others)) {
    argument <- if (parameter == "omega") "ziformula" else "dispformula"
    call[[argument]] <- str2lang(case$others[[parameter]])
  }
  call
}

check_tmb <- function(fit) {
  gradient <- fit$sdr$gradient.fixed
  squared_errors_from_maximum <- drop(gradient %*% fit$sdr$cov.fixed %*% gradient)
  stopifnot(fit$fit$convergence == 0, fit$sdr$pdHess, squared_errors_from_maximum < 1e-6)
}

# logLik() gives NA where the Hessian is singular, as it is on an edge.
llf <- function(fit) if (inherits(fit, "glmmTMB")) -fit$fit$objective else c(logLik(fit))

# Results, in our names and parametrisations

is_series <- function(case) case$peer_formula != case$formula

our_group <- function(group, case) {
  if (is_series(case)) {
    return(regmatches(case$formula, regexpr("ar1\\(.*\\)", case$formula)))
  }
  group <- sub("\\.1$", "", group) # the second half of a `||`
  nested <- grepl("/", case$formula)
  if (nested) paste(rev(strsplit(group, ":")[[1]]), collapse = ":") else group
}

our_terms <- function(terms, case) {
  known <- c("(Intercept)" = "Intercept", case$terms)
  unname(ifelse(terms %in% names(known), known[terms], terms))
}

coefficients_of <- function(fit, case) {
  block <- function(estimate, se, factor = 1) {
    list(names = I(names(estimate)), estimate = I(factor * estimate), se = I(abs(factor) * se))
  }
  if (!inherits(fit, "glmmTMB")) {
    return(list(
      mu = block(fixef(fit), sqrt(diag(as.matrix(vcov(fit))))),
      sigma = list(names = I("(Intercept)"), estimate = I(log(sigma(fit))))
    ))
  }
  estimates <- fixef(fit)
  outer_se <- function(name) sqrt(diag(fit$sdr$cov.fixed))[names(fit$sdr$par.fixed) == name]
  found <- list(mu = block(estimates$cond, sqrt(diag(vcov(fit)$cond))))
  if (case$family %in% names(DISPERSIONS)) {
    found[[DISPERSIONS[[case$family]]]] <-
      block(estimates$disp, outer_se("betad"), DISPERSION_FACTORS[[case$family]])
  }
  if (case$family == "zinb") found$omega <- block(estimates$zi, outer_se("betazi"))
  found
}

variances_of <- function(fit, case) {
  parts <- VarCorr(fit)
  parts <- if (inherits(fit, "glmmTMB")) list(mu = parts$cond, omega = parts$zi) else list(mu = parts)
  sds <- correlations <- list()
  for (parameter in names(parts)) {
    for (name in names(parts[[parameter]])) {
      covariance <- parts[[parameter]][[name]]
      group <- our_group(name, case)
      terms <- if (is_series(case)) "Intercept" else our_terms(rownames(covariance), case)
      for (i in seq_along(terms)) {
        sd <- attr(covariance, "stddev")[[i]]
        sds <- c(sds, list(list(key = c(parameter, group, terms[i]), sd = sd)))
      }
      add <- function(pair, value) {
        c(correlations, list(list(key = c(parameter, group), terms = pair, estimate = value)))
      }
      # The first two times of each series are one step apart.
      if (is_series(case)) correlations <- add(NULL, attr(covariance, "correlation")[1, 2])
      for (j in seq_along(terms)) {
        for (i in seq_len(j - 1)) {
          correlations <- add(terms[c(i, j)], attr(covariance, "correlation")[i, j])
        }
      }
    }
  }
  list(sds = sds, correlations = correlations)
}

# Five effects of the last column of one term. Terms whose levels are pairs are passed over,
# since each package labels those in its own way.
effects_of <- function(fit, case) {
  parameter <- if (grepl("|", toString(case$others$omega), fixed = TRUE)) "omega" else "mu"
  tables <- ranef(fit, condVar = FALSE)
  if (inherits(fit, "glmmTMB")) tables <- tables[[c(mu = "cond", omega = "zi")[[parameter]]]]
  group <- grep(":", names(tables), invert = TRUE, value = TRUE)[1]
  if (is.na(group) || (is_series(case) && group != "series")) {
    return(NULL)
  }
  table <- tables[[group]]
  if (is_series(case)) {
    times <- sub(".*?(\\d+)\\)?$", "\\1", names(table), perl = TRUE)
    table <- data.frame(Intercept = unlist(table), row.names = times)
  }
  list(
    key = c(parameter, our_group(group, case), our_terms(tail(names(table), 1), case)),
    levels = head(rownames(table), 5), estimate = head(table[[ncol(table)]], 5)
  )
}

reference <- function(case) {
  d <- read_table(case)
  lme4_can <- !is_series(case) && !length(case$others) &&
    (case$family == "normal" || case$family %in% c("binomial", "poisson") && case$criterion == "ml")
  calls <- c(tmb_call(case), if (lme4_can) lme4_call(case))
  if (lme4_can && case$family == "normal") calls <- rev(calls)

  fit <- withCallingHandlers(eval(calls[[1]]), warning = function(w) stop(w$message))
  if (inherits(fit, "glmmTMB")) check_tmb(fit)
  gap <- if (lme4_can) llf(fit) - llf(suppressWarnings(eval(calls[[2]]))) else NA
  message(sprintf("%-26s %11.4f, above the second package by %.1e", case$name, llf(fit), gap))
  stopifnot(is.na(gap) || abs(gap) < 1e-3)

  c(
    case[c("name", "data", "formula", "family", "criterion")],
    list(
      others = setNames(case$others, as.character(names(case$others))),
      peer = deparse(calls[[1]][[1]]),
      call = deparse1(calls[[1]]),
      marginal_llf = llf(fit),
      singular = !inherits(fit, "glmmTMB") && isSingular(fit),
      coefficients = coefficients_of(fit, case)
    ),
    variances_of(fit, case),
    list(effects = effects_of(fit, case))
  )
}

lines <- sapply(cases, function(case) {
  jsonlite::toJSON(reference(case), auto_unbox = TRUE, digits = I(8), null = "null")
})
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "references.json")
