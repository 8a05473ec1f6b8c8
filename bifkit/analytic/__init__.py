"""The formula route. It shares the model with the other routes, and none of their numerics."""
