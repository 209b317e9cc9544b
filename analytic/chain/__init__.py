"""The Markov chain that a scenario's rules generate."""
