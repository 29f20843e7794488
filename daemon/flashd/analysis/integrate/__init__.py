"""The estimates that need no fit: the rear-surface integrals and the classical values."""
