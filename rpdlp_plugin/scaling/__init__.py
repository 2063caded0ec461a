"""Diagonal scaling, and its inverse."""
