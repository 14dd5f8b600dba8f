# Writes splines.json: run `Rscript splines.R` in this folder. It borrows the functions of mgcv.R.
suppressMessages(library(mgcv))
for (line in parse("mgcv.R")) {
  if (deparse(line[[2]])[1] %in% c("table", "case", "run", "lines")) eval(line)
}

hours <- list(hour = c(0, 24))
fixed <- list(
  case("s(x, bs='ad', sp=c(1, 200, 3, 0.1, 50))"),
  case("s(x, bs='ad', k=12, m=0)"),
  case("s(x, bs='ad', k=12, m=1, sp=2)"),
  case("s(x, bs='ad', k=12, m=1, xt=list(bs='cr'), sp=2)"),
  case("s(x, bs='ad', k=12, m=2, sp=c(0.1, 20))"),
  case("s(x, bs='ad', k=12, m=3, sp=c(0.1, 20, 1))", list(x = c(-0.2, 1.1))),
  case("s(z, bs='ad', k=15, m=4, xt=list(bs='cr'), sp=c(0.1, 20, 1, 5))"),
  case("s(hour, bs='ad', k=12, m=3, xt=list(bs='cc'), sp=c(0.1, 20, 1))", hours),
  case("s(hour, bs='ad', k=12, xt=list(bs='cp'), sp=c(0.1, 20, 1, 5, 90))", hours),
  case("g + s(x, bs='ad', k=12, m=3, by=g, sp=c(0.1, 20, 1))"),
  case("s(x, z, bs='ad', k=6, m=1, sp=0.1)"),
  case("s(x, z, bs='ad', k=7, sp=c(1, 0.1, 9, 0.01, 2, 30, 4, 0.3, 1))"),
  case("s(x, z, bs='ad', k=7, m=4, xt=list(bs='cr'), sp=c(1,9,1,0.1,2,30,4,0.3,1,5,1,8,2,1,9,70))"),
  case("s(x, hour, bs='ad', k=7, xt=list(bs='cp'), sp=c(1, 0.1, 9, 0.01, 2, 30, 4, 0.3, 1))"),
  case("s(x, bs='bs', sp=1)"),
  case("s(x, bs='bs', m=1, sp=1)", beyond = FALSE),
  case("s(x, bs='bs', m=c(2, 2), sp=1)"),
  case("s(x, bs='bs', m=c(NA, 1), sp=1)"),
  case("s(z, bs='bs', k=15, m=c(4, 3, 0), sp=c(10, 0.1))"),
  case("s(z, bs='bs', m=c(3, 1, 2), sp=c(0.1, 10))"),
  case("s(z, bs='bs', m=c(3, 2, 1, 0), sp=c(10, 1, 0.1))"),
  case("s(x, bs='bs', sp=1)", list(x = c(-0.1, 1.2))),
  case("s(x, bs='bs', m=c(3, 1), k=20, sp=1)", list(x = c(-0.5, 0, 1, 1.5))),
  case("s(x, bs='bs', k=6, sp=1)", list(x = c(-3, -2, -1, 0, 0.2, 0.7, 1, 2, 3, 5))),
  case("te(x, z, bs='bs', sp=c(1, 2))"),
  case("te(x, z, k=5, bs='bs', m=1, sp=c(1, 2))", beyond = FALSE),
  case("te(x, z, v, k=4, bs=c('bs', 'cr', 'cr'), m=list(1, NA, NA), sp=c(1, 2, 3))", beyond = FALSE),
  case("ti(x, z, bs='bs', m=list(c(3, 1), c(2, 2)), sp=c(1, 2))"),
  case("s(x, m=c(2, 0), sp=0.1)"),
  case("s(x, v, m=c(2, 0), sp=0.1)"),
  case("t2(x, z, sp=c(0.01, 0.2, 0.03))"),
  case("t2(skewed, z, bs='ps', k=6, sp=c(0.01, 0.2, 0.03))"),
  case("t2(x, z, bs=c('bs', 'cr'), full=TRUE, sp=c(0.01, 0.2, 0.03, 1, 0.001))"),
  case("t2(x, z, bs='tp', sp=c(0.01, 0.2, 0.03))"),
  case("t2(x, z, bs='tp', m=1, k=7, sp=c(0.01, 0.2, 0.03))"),
  case("t2(x, z, bs='tp', full=TRUE, sp=c(0.01, 0.2, 0.03, 1, 0.001))"),
  case("t2(x, z, v, bs='tp', k=4, sp=c(0.01, 0.2, 0.03, 1, 0.001, 0.1, 0.004))"),
  case("t2(x, v, z, d=c(2, 1), bs='tp', k=c(9, 4), sp=c(0.01, 0.2, 0.03))"),
  case("t2(x, v, z, d=c(2, 1), bs='tp', k=c(9, 4), full=TRUE, sp=c(0.01, 0.2, 0.03, 1, 0.1, 0.001))"),
  case("t2(x, z, bs='tp', ord=1, sp=c(0.01, 0.2))"),
  case("t2(x, z, ord=2, sp=0.01)"),
  case("t2(x, z, bs='tp', ord=c(0, 2), sp=0.01)"),
  case("t2(x, hour, bs=c('ps', 'cc'), m=list(c(2, 1), NA), sp=c(0.01, 0.2, 0.03))", hours),
  case("t2(x, h, bs=c('tp', 're'), sp=c(0.01, 0.2))"),
  case("t2(x, h, bs=c('tp', 're'), full=TRUE, sp=c(0.01, 0.2, 0.03))"),
  case("t2(x, z, bs='ts', sp=0.01)"),
  case("t2(x, z, bs='tp', by=v, sp=c(0.01, 0.2, 0.03))"),
  case("g + t2(x, z, bs='tp', k=4, by=g, sp=c(0.01, 0.2, 0.03))")
)

selected <- list(
  case("s(x, bs='ad', k=20, m=3) + s(z, bs='bs', m=c(3, 2, 0))", rows = 500),
  case("s(x, bs='bs', m=c(3, 2, 1, 0))", rows = 500),
  case("s(x, z, bs='ad', k=7)", rows = 500),
  case("t2(x, z)", rows = 500)
)

# mgcv overlooks the sp inside an adaptive surface.
run_fixed <- function(case) {
  term <- str2lang(case$terms)
  run(case, "y", sp = if (identical(term$bs, "ad") && sum(names(term) == "") == 3) eval(term$sp))
}

cat(file = "splines.json", sep = "", '{"source": "mgcv ', format(packageVersion("mgcv")),
    '",\n"fixed": [\n', lines(lapply(fixed, run_fixed)), '],\n"selected": [\n',
    lines(lapply(selected, run, "count", family = poisson, method = "REML")), "]}\n")
