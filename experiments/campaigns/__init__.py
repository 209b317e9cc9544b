"""Validation of many scenarios, which survives a crash and scales to a cluster."""
