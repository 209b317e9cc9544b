"""The five papers' studies, with published, exact and simulated values side by side."""
