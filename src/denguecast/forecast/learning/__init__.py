"""Learning the default priors and the stage from many places. Forecasts never import this."""
