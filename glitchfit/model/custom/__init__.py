"""Families that users write as one function, which is normalised and drawn from numerically."""
