"""The database: raw records, shots and every revision of their results."""
