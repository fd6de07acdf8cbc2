"""The demo: stand-ins for robots and check-in counters, and the code that starts them with the allocator."""
