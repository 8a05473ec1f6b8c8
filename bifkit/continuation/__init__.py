"""The continuation route: one stepper and one event locator, and the problems handed to them."""
