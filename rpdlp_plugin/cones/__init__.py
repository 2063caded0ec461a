"""The sets that rows lie in, and projections onto them."""
