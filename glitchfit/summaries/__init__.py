"""Kernel density estimates, KS distances and correlations."""
