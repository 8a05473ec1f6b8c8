"""The simulation route: time stepping, and growth rates measured from it."""
