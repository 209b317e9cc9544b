"""Scenarios or disciplines side by side, on common random numbers."""
