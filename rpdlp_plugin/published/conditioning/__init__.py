"""Xiong and Freund's complete preconditioner and learned step ratio."""
