"""`interior_point`, the engine for cones and for the last digits of ill-conditioned models."""
