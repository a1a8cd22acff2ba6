"""How far a result is from the known answer. Nothing here calls a solver of xseis."""
