"""Judges `P implies Q` for all parameter values: by a proof, or a search for a counterexample."""
