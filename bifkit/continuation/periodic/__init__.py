"""Periodic solutions of models that have delays as well as pulses or forcing."""
