"""What is true of a point or a ray, on the data as the user gave it."""
