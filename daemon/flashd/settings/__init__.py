"""The configuration file and the description of a sample."""
