"""What the two factored engines share on cones: the conic form, and its linear system under a scaling of each cone."""
