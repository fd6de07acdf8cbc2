"""Why a bag waits or has ended, and why an alarm is raised. Programs read the code, and people the text."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Code(str, Enum):
    """The values are part of the released interface. docs/codes.md is generated from the meanings and remedies."""

    meaning: str
    remedy: str  # what a person should do; only the codes of alarms have one

    def __new__(cls, value: str, meaning: str = "", remedy: str = "") -> Code:
        code = str.__new__(cls, value)
        code._value_, code.meaning, code.remedy = value, meaning, remedy
        return code

    NONE = ""

    ROBOT_SILENT = (
        "robot_silent",
        "No position for `robot_timeout_s`.",
        "Repair the robot, or remove it and say `towed`.",
    )
    ROBOT_UNLOCALISED = "robot_unlocalised", "Its localisation has stopped.", "Start it, and set the robot's pose."
    ROBOT_JUMPED = "robot_jumped", "It cannot have driven to its position.", "Correct its pose, or `restore` it."
    ROBOT_DISPLACED = (
        "robot_displaced",
        "During a hand-over, its position keeps moving off the station.",
        "Check its localisation.",
    )
    ROBOT_OFF_MAP = "robot_off_map", "Its position is not on free floor.", "Correct its pose, or move it."
    ROBOT_UNRESPONSIVE = "robot_unresponsive", "Its action server does not answer.", "Restart its Nav2."
    ROBOT_FAULT = "robot_fault", "Goals fail by the robot's own fault.", "Run `doctor`."
    ROBOT_CORNERED = "robot_cornered", "It blocks a station, and has nowhere to go.", "Free a parking place."
    ROBOT_HELD = "robot_held", "An operator has held the robot, or sent it away.", "`release` it."
    ROBOTS_STUCK = "robots_stuck", "Two robots are stuck against each other.", "`pause`, part them, and `resume`."
    WAY_BLOCKED = "way_blocked", "A robot is held up far from its goal.", "Clear its way."
    GOAL_FAILED = "goal_failed", "Goals fail for no known cause.", "Read the robot's Nav2 log."
    BATTERY_LOW = "battery_low", "Too little charge for a trip, or below the reserve.", "Check the chargers."
    BATTERY_UNKNOWN = "battery_unknown", "The battery level is missing or unreadable.", "Run `doctor`."
    GAUGE_STUCK = "gauge_stuck", "The battery level stays the same, and is now estimated.", "Repair the gauge."
    NOT_CHARGING = "not_charging", "A robot gains no charge anywhere.", "Check its contacts, battery and gauge."
    CHARGER_DEAD = "charger_dead", "A charger gives no charge.", "Check its power; `open` retries at once."

    STATION_CLOSED = "station_closed", "An operator closed the station.", "`open` it."
    STATION_CUT_OFF = "station_cut_off", "The map leaves no way to the station.", "Change the map or keepout mask."
    STATION_OCCUPIED = "station_occupied", "A robot in trouble stands on the station.", "See that robot's alarm."
    STATION_BLOCKED = (
        "station_blocked",
        "Something unmapped stands on the station.",
        "Remove it; `open` retries at once.",
    )
    STATION_OUT_OF_REACH = (
        "station_out_of_reach",
        "Something unmapped blocks the way there.",
        "As for `station_blocked`.",
    )
    NO_STATION = "no_station", "No lane or inspection station is usable.", "`open` or clear one."
    NO_ROUTE = "no_route", "The map has no route for the trip.", "Change the map or keepout mask."
    PASSAGE_BLOCKED = "passage_blocked", "A one-lane passage stays blocked.", "Move the robot out, or say `towed`."
    HANDOVER_OVERDUE = "handover_overdue", "The station has not confirmed.", "Have it confirm, or `resolve` the bag."
    NO_VERDICT = "no_verdict", "A lane gave no verdict on its last bag.", "Repair the scanner, or `close` the lane."

    NO_ROBOT = "no_robot", "No robot can take the bag; the text says why.", "`restore` or charge a robot."
    NO_PROGRESS = "no_progress", "A bag has got no nearer for `progress_alarm_s`.", "See the robot that the text names."
    FLEET_STOPPED = "fleet_stopped", "The fleet is paused or evacuated.", "`resume`."
    TRIPS_FAILED = "trips_failed", "`max_attempts` trips to the bag failed; more follow.", "Check its counter."
    BAG_FAILED = "bag_failed", "Robots have given up on the bag.", "Clear the way, then `resolve BAG retry`."
    AT_RISK = "at_risk", "The bag may miss its closing time.", "Add robots, or carry it by hand."

    POLICY_FAILED = "policy_failed", "Your policy failed, and the default has taken over.", "Mend it, and restart."
    CLOCK_STOPPED = "clock_stopped", "`use_sim_time` is set, but `/clock` is silent.", "Start the simulator."
    RIVAL_ALLOCATOR = "rival_allocator", "Another allocator runs in this namespace.", "Stop one."
    MORE_ALARMS = "more_alarms", "There are over 100 alarms.", "Clear those listed."

    ROBOT_WITHDRAWN = "robot_withdrawn", "Its robot was taken out of service."
    ROBOT_MOVED = "robot_moved", "Its robot was moved by hand."
    ROBOT_PROBING = "robot_probing", "Its robot was sent to try a blocked station."
    LATE = "late", "Delivered after its closing time."
    NOT_CLEARED = "not_cleared", "Screening did not clear it."
    LEFT_AT_COUNTER = "left_at_counter", "Cancelled before a robot reached it."
    HANDED_BACK = "handed_back", "Cancelled while aboard, and unloaded."
    DELIVERED_BY_HAND = "delivered_by_hand", "A person took it to its port."
    REMOVED_BY_HAND = "removed_by_hand", "A person took it out of the system."
    PUT_BACK = "put_back", "A person put it back at its counter."
    AMENDED = "amended", "Its port, priority or closing time changed."
    RECALLED = "recalled", "Its airline deleted it while aboard; it will be handed back."
    SENT_AGAIN = "sent_again", "Its airline sent it again after it was cancelled."
    DATE_UNMATCHED = "date_unmatched", "Its flight does not leave on the message's date."
    NOT_AT_COUNTER = "not_at_counter", "The message is for a bag that is elsewhere."
    INVALID_TASK = "invalid_task", "The task could not be read or taken."
    UNKNOWN_STATION = "unknown_station", "The site has no such counter or port."
    QUEUE_FULL = "queue_full", "There are `max_queue` unfinished bags."
    ID_IN_USE = "id_in_use", "Another bag has this id."
    MESSAGE_IGNORED = "message_ignored", "A change to it came too late, or was invalid."
    UNRECORDED = "unrecorded", "The reason is from a journal that stored no codes."


class Reason(NamedTuple):
    code: Code
    text: str

    def after(self, words: str) -> Reason:
        """The same reason, with `words` in front of its text."""
        return Reason(self.code, words + self.text)


NO_REASON = Reason(Code.NONE, "")
