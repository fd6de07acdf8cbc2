"""Reads a site file and checks it against its map. A new key of the site file goes here."""
