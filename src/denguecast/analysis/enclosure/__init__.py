"""Verified integration with Taylor models (Lin and Stadtherr 2007); see docs/enclosures.md."""
