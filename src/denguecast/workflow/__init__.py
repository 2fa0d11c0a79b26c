"""The main job, from a case file to a report."""
