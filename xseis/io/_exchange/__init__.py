"""Curves, models and correlations in other programs' formats."""
