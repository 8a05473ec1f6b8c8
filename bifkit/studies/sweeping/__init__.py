"""The parts of a sweep: its rows, their measurement, who does the work, and its journal."""
