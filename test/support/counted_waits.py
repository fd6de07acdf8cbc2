"""`python counted_waits.py FILE WORDS` runs `amr-fleet WORDS`, and keeps counts of what its executor does in FILE."""

import json
import sys
from collections import Counter
from pathlib import Path

from rclpy.executors import SingleThreadedExecutor
from rclpy.time_source import TimeSource

from amr_task_allocator.cli.main import main

counts = Counter()


def count_calls(owner, method, name):
    original = getattr(owner, method)

    def counted(*arguments, **options):
        counts[name] += 1
        if name == "spins" and counts[name] % 10 == 0:
            path.with_suffix(".new").write_text(json.dumps(counts))
            path.with_suffix(".new").replace(path)
        return original(*arguments, **options)

    setattr(owner, method, counted)


if __name__ == "__main__":
    path = Path(sys.argv.pop(1))
    count_calls(SingleThreadedExecutor, "spin_once", "spins")
    count_calls(SingleThreadedExecutor, "get_nodes", "waits")  # once for each wait set that it builds
    count_calls(SingleThreadedExecutor, "_take_subscription", "messages")  # that woke it
    count_calls(TimeSource, "clock_callback", "clocks")
    sys.exit(main())
