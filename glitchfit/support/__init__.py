"""Errors, notes, files, progress, workers and compiling: nothing of pulsars."""
