"""From raw traces to a clean pulse and a series that can be fitted."""
