"""ROS plumbing that several nodes share: start-up, topic names, polling and message decoding."""
