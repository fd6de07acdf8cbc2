"""Task and robot life cycles, reservations and failures."""
