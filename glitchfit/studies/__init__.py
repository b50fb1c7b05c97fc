"""Summary, scan, checks, comparison, forecast, calibration and survey."""
