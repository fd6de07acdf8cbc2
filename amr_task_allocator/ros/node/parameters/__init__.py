"""The allocator node's parameters. A new one goes in `table`."""
