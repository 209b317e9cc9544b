"""Replications that grow until their intervals can be trusted."""
