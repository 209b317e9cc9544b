"""The log that an engine writes, and metrics and controls as sums over it."""
