"""Many shots together."""
