# Prints the seconds of one graphical lasso, and writes its estimate over the covariance.
# Usage: Rscript graphical_lasso.R huge|glasso FILE PENALTY
arguments <- commandArgs(trailingOnly = TRUE)
size <- sqrt(file.size(arguments[2]) / 8)
covariance <- matrix(readBin(arguments[2], "double", size^2), size)
penalty <- as.numeric(arguments[3])
invisible(loadNamespace(arguments[1]))

seconds <- system.time(estimate <- switch(arguments[1],
  huge = huge::huge(covariance, lambda = penalty, method = "glasso", verbose = FALSE)$icov[[1]],
  glasso = glasso::glasso(covariance, penalty, penalize.diagonal = FALSE)$wi
))[["elapsed"]]
writeBin(as.numeric(as.matrix(estimate)), arguments[2])
cat(seconds)
