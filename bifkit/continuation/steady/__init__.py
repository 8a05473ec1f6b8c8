"""Equilibria and fixed points of the Poincaré map, with their stability."""
