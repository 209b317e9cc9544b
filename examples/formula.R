# A formula in R, with the loop that lets queuecheck call it. It needs the package jsonlite.
# queuecheck hunt --solver-command "Rscript formula.R" --classes 1 --servers 1-4

# Yours goes here. This one scales Erlang C's mean wait by the variability of the service, which
# is exact for one server or for exponential service, and else an approximation (Lee and Longton).
formula <- function(scenario) {
  jobs <- scenario$classes[[1]]
  servers <- scenario$server$count
  moments <- unlist(jobs$service_moments)
  offered <- jobs$mean_rate * moments[1]
  blocking <- dpois(servers, offered) / ppois(servers, offered)
  waiting <- blocking / (1 - offered / servers * (1 - blocking))
  list(jobs.wait.mean = waiting * moments[2] / (2 * moments[1]) / (servers - offered))
}

input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1))) {
  scenario <- jsonlite::fromJSON(line, simplifyVector = FALSE)
  answer <- tryCatch(formula(scenario), error = function(e) {
    list(error = paste(conditionMessage(e), "in", deparse(conditionCall(e))[1]))
  })
  cat(jsonlite::toJSON(answer, digits = NA), "\n") # without `digits`, R keeps four decimals
  flush(stdout())
}
