"""Rows of cells → glitches, by the same rules whatever the format."""
