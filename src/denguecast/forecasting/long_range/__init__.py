"""The forecast beyond a month: pooled quantile regression, joined into paths by a copula."""
