"""MAP/PH/1 with two classes and stage-based discretionary priority (Zhao, Guo, Lian and Wang)."""
