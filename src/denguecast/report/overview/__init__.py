"""The page that ranks many regions, and the short page that each of them gets."""
