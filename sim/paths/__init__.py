"""Single sample paths: replays, timelines, and the comparison of the two engines."""
