"""Priors, sampling coordinates, the samplers, the evidence and the saved posterior."""
