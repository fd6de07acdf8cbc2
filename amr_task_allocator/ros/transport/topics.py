"""The allocator's topic and service names, relative to its namespace, and their qualities of service."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

NODE_NAME = "amr_task_allocator"

TASKS = "checkin/tasks"
TASK_EVENTS = "checkin/task_events"
BSM = "checkin/bsm"
HANDOVER_REQUESTS = "handover/requests"
HANDOVER_CONFIRMATIONS = "handover/confirmations"
VERDICTS = "screening/verdicts"
LIVE_MAP = "floor/map"
LIVE_KEEPOUT = "floor/keepout"
STATE = "fleet/state"
MARKERS = "fleet/markers"
MAP = "fleet/map"
DIAGNOSTICS = "/diagnostics"
CLAIMS = "/fleet_claims"

OPERATE = "fleet/operate"
PAUSE = "fleet/pause"
RESUME = "fleet/resume"

# Deep enough that no message of a burst is overwritten before it is read.
EVENTS = QoSProfile(depth=4000, reliability=ReliabilityPolicy.RELIABLE)
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Best effort matches reliable and best-effort publishers alike.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
