"""The factorisation of a model that a few linking lines cut into many equal blocks; see docs/factorisation.md."""
