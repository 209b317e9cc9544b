"""The Numba engine. It follows the SimPy models' path, and is written apart from them."""
