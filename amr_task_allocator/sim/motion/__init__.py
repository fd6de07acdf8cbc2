"""Models of how simulated robots move and use their batteries. A new model implements `interface.Motion`."""
