"""Convex functions and constraints as the cones that `Problem` takes, for the file readers and for Pyomo."""
