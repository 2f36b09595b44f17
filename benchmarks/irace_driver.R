# Runs irace on one scenario. Each run is asked of the parent process, over the standard streams.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
answers <- file("stdin", open = "r")

tell <- function(word, numbers, setting) {
  values <- sapply(setting, function(value) format(value, digits = 15, scientific = FALSE))
  cat(word, sprintf("%d", as.integer(numbers)), paste0(names(setting), "=", values), "\n")
  flush(stdout())
}

runner <- function(experiment, scenario) {
  tell("RUN", c(experiment$instance, experiment$seed), as.list(experiment$configuration))
  list(cost = as.numeric(readLines(answers, n = 1)))
}

parameters <- readParameters(file.path(folder, "parameters.txt"))
scenario <- defaultScenario(list(
  targetRunner = runner, instances = seq_len(as.integer(arguments[2])), maxExperiments = as.integer(arguments[3]),
  seed = as.integer(arguments[4]), configurationsFile = file.path(folder, "default.txt"), logFile = "", quiet = TRUE
))
best <- removeConfigurationsMetaData(irace(scenario, parameters))
tell("BEST", c(0, 0), as.list(best[1, , drop = FALSE]))
