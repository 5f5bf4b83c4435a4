# The R peers on Knoedler, from a data frame to the index: Rscript mixed_models.R FILE CASE
suppressMessages({ library(lme4); library(glmmTMB); library(jsonlite) })
arguments <- commandArgs(trailingOnly = TRUE)
lots <- read.csv(arguments[1], na.strings = "")

fit <- function() {
  lots$time <- factor(lots$year)
  lots$all <- factor(1)
  if (arguments[2] == "re") {
    # Leaving out the derivative check is lme4's own advice for speed.
    model <- lmer(log(price) ~ genre + object_type + nationality + (1 | time), lots, REML = FALSE,
                  control = lmerControl(calc.derivs = FALSE))
    u <- ranef(model, condVar = FALSE)$time[, 1]
  } else {
    formula <- if (arguments[2] == "are") {
      log(price) ~ genre + object_type + nationality + ar1(0 + time | all)
    } else {
      log(price) ~ genre + object_type + (1 | artist) + ar1(0 + time | all)
    }
    model <- glmmTMB(formula, lots, sparseX = c(cond = TRUE))
    u <- unlist(ranef(model, condVar = FALSE)$cond$all)
  }
  list(loglik = as.numeric(logLik(model)), index = unname(u - u[1]))
}

seconds <- numeric(3)
for (i in 1:3) seconds[i] <- system.time(result <- fit())[["elapsed"]]
version <- paste(packageVersion(if (arguments[2] == "re") "lme4" else "glmmTMB"))
cat(toJSON(c(result, seconds = median(seconds), version = version), auto_unbox = TRUE, digits = NA), "\n")
