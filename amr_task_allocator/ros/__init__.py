"""Everything that speaks ROS; no other folder imports rclpy.

node/ is the allocator, and nav2/ is how it drives robots. A new Nav2 action gets its client in nav2/.
"""
