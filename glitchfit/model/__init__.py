"""Jump families, rates, the simulator and the likelihood: arrays in, arrays out."""
