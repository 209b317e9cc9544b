"""Finite runs and random replays, repeated independently."""
