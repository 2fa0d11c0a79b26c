"""The statistical model: priors, the transmission process, observation and reporting."""
