"""The numerical methods behind the solvers, for your own chains and transforms."""
