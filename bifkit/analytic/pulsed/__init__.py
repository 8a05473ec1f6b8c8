"""The formula route for pulses: Poincaré maps in closed form."""
