"""The user's own functions: finding them, and knowing when they have changed."""
