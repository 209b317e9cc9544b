"""Observed values: text files, their columns and timestamps, read into descriptions."""
