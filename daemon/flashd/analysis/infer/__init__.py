"""From the series to the unknown, its uncertainty and the effects behind it."""
