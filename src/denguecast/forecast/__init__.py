"""Only the former training command is here. Forecasts are made in `denguecast.forecasting`."""
