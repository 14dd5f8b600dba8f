# mgcv's and glmmTMB's answers for calibration.py. Each row of responses.csv is a data set.
# Rscript calibration.R folder package family formula...
args <- commandArgs(TRUE)
table <- read.csv(file.path(args[1], "table.csv"))
table$g <- factor(table$g)
responses <- as.matrix(read.csv(file.path(args[1], "responses.csv"), header = FALSE))
suppressMessages(library(args[2], character.only = TRUE))

answer <- function(formula, data) {
  if (args[2] == "mgcv") {
    family <- switch(args[3], normal = gaussian(), poisson = poisson(), nb = nb())
    return(AIC(gam(formula, family, data, method = "REML")))
  }
  family <- switch(args[3],
    normal = gaussian(), gamma = Gamma("log"), nb = nbinom2(), betabinomial = betabinomial()
  )
  found <- sigma(suppressWarnings(glmmTMB(formula, data, family, REML = TRUE, se = FALSE)))
  if (args[3] %in% c("nb", "betabinomial")) 1 / found else found
}

answers <- sapply(args[-(1:3)], function(formula) {
  apply(responses, 1, function(y) {
    tryCatch(answer(as.formula(formula), cbind(table, y = y)), error = function(e) NA)
  })
})
write.csv(answers, file.path(args[1], "answers.csv"), row.names = FALSE)
