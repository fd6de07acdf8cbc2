"""`python -m amr_task_allocator` is `amr-fleet`."""

import sys

from amr_task_allocator.cli.main import main

sys.exit(main())
