"""The likelihoods of a record, behind one interface."""
