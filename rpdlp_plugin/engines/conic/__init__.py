"""The interior-point engine's conic form, and its linear system under a scaling of each cone."""
