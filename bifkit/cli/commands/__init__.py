"""The commands. Each imports the heavy modules only when it runs."""
