"""The stage after the fit: each fault, and a long lag, is fitted from a start of its own and compared."""
