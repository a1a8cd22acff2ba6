"""Where the stations are, and which way they point."""
