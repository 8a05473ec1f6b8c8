"""What the form of the equations shows: conserved quantities and absent states."""
