"""Files, dates, errors and progress: what every other package uses."""
