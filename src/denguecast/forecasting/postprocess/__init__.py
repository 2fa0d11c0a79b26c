"""Statistical post-processing, which corrects the bias and spread of the filter's forecast."""
