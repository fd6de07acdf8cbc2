"""Every stated limit, each well above real use. Input past one is refused before memory is spent on it."""

MIB = 1024 * 1024

# Files
MAX_YAML_BYTES = 2 * MIB  # site, map and parameter files
MAX_TABLE_BYTES = 128 * MIB  # bag lists, demand profiles and flight tables
MAX_TABLE_ROWS = 2_000_000
MAX_TABLE_CELLS = 40_000_000
MAX_LINE_CHARS = 65_536  # one line of a table
MAX_IMAGE_BYTES = 512 * MIB  # a map's image file
MAX_MAP_CELLS = 64_000_000

# Structure, in YAML and JSON alike
MAX_NESTING = 32
MAX_YAML_VALUES = 200_000  # with every alias written out

# Sites
MAX_ROBOTS = 2_000
MAX_STATIONS = 500  # each costs one distance field
MAX_FIELD_CELLS = 2_000_000_000  # stations times map cells, at 4 bytes each
MAX_SPOTS = 10_000  # stations, parking places and waiting spots together
MAX_NAME_CHARS = 64  # of a robot, spot or flight

# Tasks
MAX_MESSAGE_BYTES = 65_536  # one task, command or baggage message
MAX_ID_CHARS = 128
MAX_TAGS_PER_MESSAGE = 1_000
MAX_PRIORITY = 9
MAX_TASKS_PER_S = 1_000  # sustained
MAX_TASK_BURST = 10_000

# Simulated demand
MAX_BAGS = 2_000_000
MAX_RUN_S = 366 * 86_400.0
