"""Questions that take many simulations to answer. A new kind of experiment goes here."""
