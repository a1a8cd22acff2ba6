"""Green's functions and scatterers from correlation gathers."""
