# Runs irace, with its defaults, in the working folder. Each run is asked of the benchmark, through two named pipes.
suppressMessages(library(irace))
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
asks <- fifo("asks", open = "w", blocking = TRUE)
answers <- fifo("answers", open = "r", blocking = TRUE)

tell <- function(word, numbers, setting) {
  values <- sapply(setting, function(value) format(value, digits = 15, scientific = FALSE))
  cat(word, sprintf("%d", as.integer(numbers)), paste0(names(setting), "=", values), "\n", file = asks)
  flush(asks)
}

runner <- function(experiment, scenario) {
  tell("RUN", c(experiment$instance, experiment$seed), as.list(experiment$configuration))
  list(cost = as.numeric(readLines(answers, n = 1)))
}

scenario <- defaultScenario(list(
  targetRunner = runner, instances = seq_len(arguments[1]) - 1, maxExperiments = arguments[2], seed = arguments[3],
  configurationsFile = "default.txt", logFile = "", quiet = TRUE, parameters = readParameters("parameters.txt")
))
best <- removeConfigurationsMetaData(irace(scenario))
tell("BEST", c(0, 0), as.list(best[1, , drop = FALSE]))
