"""The allocator node: its topics, services and parameters, and a client for them."""
