# Times R's node-wise lassos from a raw table at one penalty, and saves their coefficients.
# Usage: Rscript lasso.R TABLE PENALTY FOLDER
arguments <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.csv(arguments[1]))
penalty <- as.numeric(arguments[2])
n <- nrow(table)
p <- ncol(table)
standardized <- function() scale(table) * sqrt(n / (n - 1))

# Each returns a matrix whose column j is node j's regression.
peers <- list(
  glasso = function() glasso::glasso(crossprod(standardized()) / n, penalty, approx = TRUE)$wi,
  huge = function() huge::huge(crossprod(standardized()) / n, lambda = penalty, method = "mb", verbose = FALSE)$beta[[1]],
  glmnet = function() {
    x <- standardized()
    sapply(seq_len(p), function(node) {
      as.numeric(glmnet::glmnet(x, x[, node], lambda = penalty, exclude = node, standardize = FALSE, intercept = FALSE)$beta)
    })
  }
)

for (name in names(peers)) {
  coefficients <- as.matrix(peers[[name]]())
  seconds <- replicate(if (name == "glmnet") 1 else 7, {
    started <- Sys.time()
    peers[[name]]()
    as.numeric(Sys.time() - started, units = "secs")
  })
  writeBin(as.numeric(coefficients), file.path(arguments[3], paste0(name, ".f64")))
  cat(name, min(seconds), "\n")
}
