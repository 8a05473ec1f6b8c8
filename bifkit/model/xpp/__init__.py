"""XPPAUT's `.ode` files as models."""
