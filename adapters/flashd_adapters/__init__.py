"""Instrument formats. Each module turns the bytes of one format into `flashd.record.Part`s."""
