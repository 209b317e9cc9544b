"""Very small probabilities, by importance sampling."""
