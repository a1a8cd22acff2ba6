"""Correlate pairs, stack them and order them by range."""
