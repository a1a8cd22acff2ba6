"""Correlations that other programs wrote."""
