"""Matplotlib pictures of sites, routes and studies."""
