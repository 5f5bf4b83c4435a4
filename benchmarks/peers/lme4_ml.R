# A mixed model by lme4's ML, from a data frame to the index: Rscript lme4_ml.R FILE X GROUPS
# X and GROUPS are column names with commas between. The first group is the period.
suppressMessages({ library(lme4); library(jsonlite) })
arguments <- commandArgs(trailingOnly = TRUE)
lots <- read.csv(arguments[1], na.strings = character(), encoding = "UTF-8")
groups <- strsplit(arguments[3], ",")[[1]]
formula <- reformulate(c(strsplit(arguments[2], ",")[[1]], sprintf("(1 | %s)", groups)), "log(price)")

fit <- function() {
  # Leaving out the derivative check is lme4's own advice for speed.
  model <- lmer(formula, lots, REML = FALSE, control = lmerControl(calc.derivs = FALSE))
  u <- ranef(model, condVar = FALSE)[[groups[1]]][, 1]
  list(loglik = as.numeric(logLik(model)), index = u - u[1])
}

seconds <- numeric(3)
for (i in 1:3) seconds[i] <- system.time(result <- fit())[["elapsed"]]
version <- paste(packageVersion("lme4"))
cat(toJSON(c(result, seconds = median(seconds), version = version), auto_unbox = TRUE, digits = NA), "\n")
