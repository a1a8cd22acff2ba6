"""Noise records simulated on a layered model."""
