"""Self-contained pages: a place's report, and the overview of many."""
