"""The search for a small scenario on which the user's function is wrong."""
