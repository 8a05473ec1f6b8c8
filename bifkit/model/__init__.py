"""The model language: reading, derivatives, conservation laws and compiled functions."""
