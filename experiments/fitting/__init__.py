"""From a log to a steady-state scenario."""
