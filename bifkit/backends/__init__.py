"""Back ends: the tools that can simulate or continue a model, behind one protocol."""
