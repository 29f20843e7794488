"""The private types and helpers that pass between the parts."""
