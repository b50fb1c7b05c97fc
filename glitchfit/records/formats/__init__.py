"""One file for each format: bytes → rows of cells, with their headings and units."""
