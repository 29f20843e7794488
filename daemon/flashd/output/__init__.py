"""Plots, exports and reports."""
