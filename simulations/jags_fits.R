# Fits each data set of a CSV file with JAGS. Prints the seconds taken, then the last fit's mean benefits.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rjags))
rows <- read.csv(arguments[2])
arms <- as.integer(arguments[3])
planning_value <- as.numeric(arguments[4])

data_of <- function(patients) {
  if (is.null(patients$z)) {
    events <- tabulate(patients$arm[patients$y == 1], arms)
    return(list(events = events, n = tabulate(patients$arm, arms), k = arms, s0 = planning_value))
  }
  list(
    y = patients$y, arm = patients$arm, z = patients$z - mean(patients$z), n = nrow(patients),
    k = arms, gap = rep(1, arms - 1), trend = 1, s0 = planning_value
  )
}

fit <- function(patients) {
  data <- data_of(patients)
  seed <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  # The 1,000 iterations in which the samplers adapt are the burn-in.
  model <- jags.model(arguments[1], data, inits = seed, n.adapt = 1000, quiet = TRUE)
  colMeans(coda.samples(model, "theta", 2500, progress.bar = "none")[[1]])
}

fits <- split(rows, rows$fit)
seconds <- system.time(means <- lapply(fits, fit))[["elapsed"]]
last <- means[[length(means)]]
cat(seconds, last - last[1], "\n")
