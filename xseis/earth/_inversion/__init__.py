"""The search for layered models that explain data."""
