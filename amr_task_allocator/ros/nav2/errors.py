"""What the error code in the result of a Nav2 action means."""

from amr_task_allocator.dispatch.events import Failure

_LONGEST_MESSAGE = 200
_FAMILIES = {
    1: "GOAL_REJECTED SEND_GOAL_FAILURE",
    100: "UNKNOWN_CONTROLLER_ERROR INVALID_CONTROLLER TF_ERROR INVALID_PATH PATIENCE_EXCEEDED FAILED_TO_MAKE_PROGRESS "
    "NO_VALID_CONTROL CONTROLLER_TIMED_OUT TIMEOUT",
    200: "UNKNOWN_PLANNER_ERROR INVALID_PLANNER TF_ERROR START_OUTSIDE_MAP GOAL_OUTSIDE_MAP START_OCCUPIED "
    "GOAL_OCCUPIED TIMEOUT NO_VALID_PATH",
    901: "DOCK_NOT_IN_DB DOCK_NOT_VALID FAILED_TO_STAGE FAILED_TO_DETECT_DOCK FAILED_TO_CONTROL FAILED_TO_CHARGE",
    999: "UNKNOWN_DOCKING_ERROR",
    9000: "UNKNOWN FAILED_TO_LOAD_BEHAVIOR_TREE TF_ERROR TIMEOUT",
}
_NAMES = {code: name for first, names in _FAMILIES.items() for code, name in enumerate(names.split(), first)}
_FAILURES = {
    Failure.ROBOT: (1, 2, 101, 102, 107, 108, 201, 202, 203, 205, 901, 902, 999, 9001, 9002, 9003),
    Failure.WAY: (104, 105, 106, 208),
    Failure.GOAL: (204, 206, 904, 905, 906),
}


def describe_result(result: object) -> str:
    """The error as text, such as "NO_VALID_PATH (208)". Humble's result has no fields, and Jazzy's message is empty."""
    code = getattr(result, "error_code", 0)
    message = getattr(result, "error_msg", "")[:_LONGEST_MESSAGE]
    name = f"{_NAMES.get(code, 'error')} ({code})" if code else ""
    return ": ".join(part for part in (name, message) if part)


def failure_of(result: object) -> Failure:
    code = getattr(result, "error_code", 0)
    return next((failure for failure, codes in _FAILURES.items() if code in codes), Failure.UNKNOWN)
