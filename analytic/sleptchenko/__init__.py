"""Joint queue lengths in the M/M/1 priority queue (Sleptchenko, Selen, Adan and van Houtum)."""
