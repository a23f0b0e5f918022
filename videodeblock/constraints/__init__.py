"""The convex sets in which the original must lie, and the projections onto them."""
