"""Candidate models, their evidence, the schedule of fits, the verdicts and the cache."""
