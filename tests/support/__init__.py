"""Independent truth and scaffolding for the tests."""
