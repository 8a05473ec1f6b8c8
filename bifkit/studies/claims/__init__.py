"""Claims: their language, the evidence from each route, and the verdicts."""
