"""The stages of a solve in order, which engine runs when, and the fallbacks."""
