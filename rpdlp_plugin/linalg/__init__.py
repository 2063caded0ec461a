"""Compiled kernels: sparse products, factorisation, projections and thread teams."""
