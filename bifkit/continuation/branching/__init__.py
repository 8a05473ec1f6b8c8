"""From one branch to a whole diagram."""
