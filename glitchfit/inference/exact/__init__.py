"""Sampling a likelihood: coordinates, annealing, the evidence and emcee."""
