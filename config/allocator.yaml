# Every parameter of the allocator node, at its default. Copy this file and keep what you change:
#   amr-fleet allocator --ros-args --params-file allocator.yaml -p site:=site.yaml
# Those not marked 'Fixed at start' can be changed while it runs, with `ros2 param set`.
/**/amr_task_allocator:
  ros__parameters:
    # The site file. Required. Fixed at start.
    site: ""

    # The journal file. Empty: one for this namespace, in $ROS_HOME/amr_task_allocator. none: keep none. Fixed at
    # start.
    journal: ""

    # Run this many robots, not the site's own list. 0: the site's own. A whole number from 0 to 2000. Fixed at start.
    robots: 0

    # A latched OccupancyGrid that replaces the site's map. Empty: none. Fixed at start.
    map_topic: floor/map

    # The same for the keepout mask. Fixed at start.
    keepout_topic: floor/keepout

    # Take the time from /clock. Fixed at start.
    use_sim_time: false

    # The wall time between fleet/state messages. A number from 0.02 to 60.
    state_period_s: 0.5

    # Tasks past ten seconds' worth at this rate are rejected. A number from 1 to 100000.
    max_task_rate_hz: 1000.0

    # Decides which robot gets which bag. One of improved_greedy, simple_greedy, time_slice, contract_net, lookahead,
    # an installed policy's name, or FILE.py:Class.
    policy: improved_greedy

    # Send idle robots to wait by the counters where bags are expected.
    pre_departure: true

    # Apply pre_departure to simple_greedy, time_slice and contract_net too.
    baseline_pre_departure: false

    # Make a robot park after each delivery, before its next task.
    park_first: false

    # How a bid is costed: a distance-field look-up, one A* search (the same value, slower), or a straight line. One
    # of field, search, straight.
    costs: field

    # How long time_slice collects bags before it allocates them. A number from 0.1 to 600.
    time_slice_s: 10.0

    # The time between contract_net's rounds. A number from 0.1 to 600.
    beat_s: 5.0

    # How far back each counter's arrival rate is averaged. A number from 10 to 86400.
    forecast_window_s: 300.0

    # One idle robot waits by a counter for each bag expected within this time. A number from 1 to 3600.
    staging_horizon_s: 120.0

    # A robot that reports no position for this long is silent. A number from 0.1 to 3600.
    robot_timeout_s: 10.0

    # The time that a robot has to answer a goal or a cancel. A number from 0.1 to 600.
    goal_response_timeout_s: 5.0

    # A robot that has a goal but stands still for this long stops bidding. A number from 0.5 to 3600.
    stall_s: 10.0

    # A goal fails when its robot stands still for this long. A number from 1 to 3600.
    progress_timeout_s: 60.0

    # SUCCEEDED counts only this close to the goal. A number from 0.05 to 5.
    arrival_tolerance_m: 0.5

    # Failed goals after which an alarm names the robot or the bag. A whole number from 1 to 100.
    max_attempts: 5

    # A robot's rest after a failed goal; it doubles with each in a row. A number from 0.1 to 600.
    backoff_s: 2.0

    # The longest rest after a failed goal. A number from 0.1 to 3600.
    max_backoff_s: 30.0

    # The wait for a confirmation or verdict before the alarm. A number from 0.5 to 3600.
    handover_timeout_s: 30.0

    # For each step of priority, a bag queues as if it had come this much sooner. A number from 0 to 3600.
    priority_lead_s: 60.0

    # A bag with less time than this to spare before its flight closes moves up the queue. A number from 0 to 7200.
    urgent_slack_s: 300.0

    # No bag overtakes one that came this long before it. A number from 0 to 7200.
    max_lead_s: 600.0

    # A bag expected at its port less than this before its flight closes is at risk. A number from 0 to 7200.
    risk_margin_s: 120.0

    # Unfinished bags beyond this many are rejected. A whole number from 1 to 100000.
    max_queue: 10000

    # How long a finished bag's id is remembered, so that a repeat is not fetched twice. A number from 1 to 31622400.
    retention_s: 86400.0

    # Have one robot wait or step aside where two would meet. Turn off for robots that do this themselves.
    right_of_way: true

    # A bag that gets no nearer its port for this long raises an alarm. A number from 1 to 86400.
    progress_alarm_s: 120.0
