"""The classical formulas, one to a file, and the identities that give further metrics."""
