"""Derivatives of a solution in the data, from the linearised optimality conditions."""
