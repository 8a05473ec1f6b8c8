"""Periodic solutions by piecewise-polynomial collocation."""
