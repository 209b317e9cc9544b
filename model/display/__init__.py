"""How results are shown: tables and the look of figures."""
