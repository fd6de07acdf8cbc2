"""The built-in navigator: a node that drives robots which have no Nav2."""
