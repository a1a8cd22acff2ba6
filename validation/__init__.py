"""Random sites, public data and scorers, from which ``python -m validation`` makes the manual's tables."""
