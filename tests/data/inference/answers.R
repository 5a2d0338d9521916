# Writes this folder's tables. Run it here.
suppressMessages({ library(metafor); library(clubSandwich); library(survey) })
set.seed(1)
save <- function(rows, name) write.csv(rows, name, row.names = FALSE, quote = FALSE)

sites <- effects <- NULL
cases <- expand.grid(sites = c(2, 3, 5, 20), spread = c(0, 0.05, 0.3))
for (case in seq_len(nrow(cases))) {
  error <- runif(cases$sites[case], 0.01, 0.1)
  value <- rnorm(length(error), 0.2, sqrt(error^2 + cases$spread[case]^2))
  fit <- rma(value, sei = error, method = "PM", test = "t", control = list(tol = 1e-14))
  new <- predict(fit)
  sites <- rbind(sites, data.frame(case, value, error))
  effects <- rbind(effects, data.frame(
    case, mean = fit$b[1], upper = fit$ci.ub, p = fit$pval, spread = sqrt(fit$tau2), new_upper = new$pi.ub))
}
save(sites, "sites.csv")
save(effects, "metafor.csv")

# Each unit has a chain of its own strength, and rows in both groups.
unit <- rep(0:59, sample(6:20, 60, replace = TRUE))
slope <- rnorm(60, 0.6, 0.5)[unit + 1]
x <- matrix(rnorm(3 * length(unit)), ncol = 3)
for (j in 2:3) x[, j] <- x[, j] + slope * x[, j - 1]
weight <- round(runif(60, 1, 4)[unit + 1] * runif(length(unit), 0.5, 1.5), 3)
rows <- data.frame(unit, group = rbinom(length(unit), 1, 0.4), weight, x = round(x, 4))
save(rows, "units.csv")

variances <- NULL
for (weighted in 0:1) for (pair in list(c(1, 2), c(1, 3), c(2, 3))) {
  w <- if (weighted) weight else rep(1, length(unit))
  x <- as.matrix(rows[4:6])
  a <- x[, pair[1]]
  b <- x[, pair[2]]

  # The one-step value from a start of 0.3, as a mean and as a contrast of two means.
  root <- sqrt(w)
  step <- root * (a * b - 0.3 * (a^2 + b^2) / 2)
  of_mean <- vcovCR(lm(step ~ 0 + root), unit, "CR2")[1, 1]
  of_contrast <- vcovCR(lm(step ~ 0 + root + I(root * rows$group)), unit, "CR2")[2, 2]

  design <- as.svrepdesign(svydesign(~unit, weights = w, data = rows), type = "JK1")
  partial <- withReplicates(design, function(w, data) -cov2cor(solve(cov.wt(x, w)$cov))[pair[1], pair[2]])
  variances <- rbind(variances, data.frame(
    weighted, from = pair[1] - 1, to = pair[2] - 1, of_mean, of_contrast, partial = coef(partial), error = SE(partial)))
}
save(variances, "variances.csv")
