"""The stepper and the event locator, which know nothing of what they trace."""
