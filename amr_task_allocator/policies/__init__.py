"""Who gets which bag, and where idle robots wait."""
