"""Forecast and log files, read into a harvest series."""
