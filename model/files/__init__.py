"""Scenario and claims files, read and written."""
