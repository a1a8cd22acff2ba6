"""Methods that use all the pairs of an array together."""
