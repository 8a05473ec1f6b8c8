"""Proofs in ball arithmetic, with parameters taken as exact decimals."""
