"""Restarted accelerated gradient descent, after Hinder and Lubin."""
