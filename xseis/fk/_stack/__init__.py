"""Slant stacks and the frequency-wavenumber plane."""
