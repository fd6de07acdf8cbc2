"""A node that stands in for every robot of a site."""
