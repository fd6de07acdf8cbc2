"""Who may drive where: reservations, passages, right of way, and stations that are out of use."""
