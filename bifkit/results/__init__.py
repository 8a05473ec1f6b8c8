"""Results as plain data, their saved form, and the figures and tables that only read them."""
