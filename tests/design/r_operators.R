# R's reading of random expressions and right sides, for test_precedence.py.
# Rscript r_operators.R [count] [seed] > r_operators.tsv
options <- as.integer(c(commandArgs(TRUE), NA, NA))
count <- if (is.na(options[1])) 150 else options[1]
set.seed(if (is.na(options[2])) 1 else options[2])
table <- data.frame(a = c(-3, -1.5, 0, 2, 5), b = c(2, -2, 3, 1, -4), m = c(7, 1, 2, 6, -1))
# Here R's FALSE would hide an invalid value, which jaxgamlss refuses.
`%in%` <- function(x, values) if (anyNA(x)) stop() else match(x, values, 0) > 0
pick <- function(...) sample(c(...), 1)

# Operands and operators in a row, with few brackets, so that precedence decides.
chain <- function(leaf, prefixes, operators, depth = 2) {
  operand <- function() {
    inner <- depth > 0 && runif(1) < 0.2
    text <- if (inner) paste0("(", chain(leaf, prefixes, operators, depth - 1), ")") else leaf()
    paste0(if (runif(1) < 0.15) pick(prefixes), text)
  }
  text <- operand()
  for (i in seq_len(sample(1 + depth, 1))) {
    operator <- pick(operators)
    text <- paste(text, operator, if (!grepl(" ", operator)) operand())
  }
  gsub(" +", " ", trimws(text))
}

value <- function() {
  text <- chain(
    function() pick("a", "b", "m", "a", "b", "2", "3", "0.5", "TRUE"), c("-", "+", "!"),
    c("+", "-", "*", "/", "^", "%%", "%/%", "<", ">=", "==", "!=", "&", "|", "%in% -1:3",
      "%in% 7:2", "%in% c(0, 1)", "%in% (1:3 * 2)", "%in% -(1:2)", "%in% 2^1:3", "%in% -1.5:2"))
  # No formula recycles a list over rows, or looks a column up in it, so those are left out.
  found <- as.numeric(eval(str2lang(text), table))
  alone <- sapply(1:5, function(i) as.numeric(eval(str2lang(text), table[i, ])))
  stopifnot(identical(rep_len(found, 5), alone), is.finite(found), abs(found) < 1e9)
  c("value", text, paste(sprintf("%.15g", alone), collapse = " "))
}

right_side <- function() {
  text <- chain(
    function() pick("a", "b", "c", "d", "a", "b", "."), c("-", "+"),
    c("+", "+", "-", "*", ":", "/", "%in%", "+ 0", "- 1", "+ 1", "- 0", "+ (a + b + c)^2"))
  stopifnot(!grepl("[01] [*:/%]", text))  # jaxgamlss refuses a number in a product
  found <- terms(as.formula(paste("y ~", text)), data = data.frame(y = 0, a = 0, b = 0, c = 0, d = 0))
  labels <- sapply(strsplit(attr(found, "term.labels"), ":"), function(v) paste(sort(v), collapse = ":"))
  c("terms", text, paste(c(attr(found, "intercept"), labels), collapse = " "))
}

for (draw in c(value, right_side)) {
  made <- 0
  while (made < count) {
    row <- tryCatch(draw(), error = function(e) NULL, warning = function(w) NULL)
    if (!is.null(row)) cat(paste(row, collapse = "\t"), "\n", sep = "")
    made <- made + !is.null(row)
  }
}
