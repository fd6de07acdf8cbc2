"""The JSON that the allocator reads and writes, whichever transport carries it. schemas/ describes each message."""
