"""The glitch record, pulsar names, one reader per format, and the download."""
