# The template of a robot's Nav2 parameters. `amr-fleet nav2-params` and `gazebo.launch.py navigator:=nav2` fill in
# the values in angle brackets from the site file; Nav2 cannot load it before that.
#
# It is laid over the nav2_params.yaml of the installed nav2_bringup, if there is one, so that every server of that
# release keeps the settings it needs.

map_server:
  ros__parameters:
    yaml_filename: <map>

amcl:
  ros__parameters:
    base_frame_id: <base_frame>
    set_initial_pose: true
    initial_pose: {x: <start_x>, "y": <start_y>, z: 0.0, yaw: <start_yaw>}
    laser_model_type: likelihood_field_prob # about half the error of the stock likelihood_field
    laser_max_range: <lidar_range>
    max_beams: 60
    sigma_hit: 0.2
    z_hit: 0.5
    z_rand: 0.5
    alpha1: 0.05 # these four suit odometry that is right to 1 or 2%
    alpha2: 0.05
    alpha3: 0.05
    alpha4: 0.05
    max_particles: 1000
    min_particles: 300

bt_navigator:
  ros__parameters:
    odom_topic: <namespace>/odom
    bt_loop_duration: 50 # ms; the stock 10 costs a fleet much CPU
    default_server_timeout: 500 # ms; a loaded PC answers late
    wait_for_service_timeout: 5000 # ms
    error_code_names: [compute_path_error_code, follow_path_error_code]

controller_server:
  ros__parameters:
    controller_frequency: 10.0
    failure_tolerance: 0.3
    progress_checker_plugins: [progress_checker]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      movement_time_allowance: 30.0 # s; a robot may have to wait for others to pass
    goal_checker_plugins: [general_goal_checker]
    general_goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.15 # well inside the allocator's arrival_tolerance_m
      yaw_goal_tolerance: 0.25 # and the site's heading_tolerance_rad
    controller_plugins: [FollowPath]
    FollowPath: # pure pursuit, as ten MPPI controllers are too much for one PC
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: <speed>
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 1.0
      min_lookahead_dist: 0.4
      max_lookahead_dist: 1.2
      use_rotate_to_heading: true
      rotate_to_heading_angular_vel: <spot_turn_rate>
      max_angular_accel: 3.2 # rad/s^2; it also brakes a turn, which with more overshoots a station's heading
      transform_tolerance: 0.3

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      rolling_window: true
      width: 5
      height: 5
      resolution: 0.05
      update_frequency: 5.0
      publish_frequency: 2.0
      robot_radius: <radius>
      plugins: [obstacle_layer, inflation_layer] # a flat lidar needs no voxels
      obstacle_layer: &obstacles
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan:
          topic: <namespace>/scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true # in an open hall, beams that hit nothing must clear the trails of other robots
          max_obstacle_height: 2.0
          obstacle_max_range: 3.0
          raytrace_max_range: 4.0
      inflation_layer: &inflation
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: <inflation_radius>
        cost_scaling_factor: 3.0
      always_send_full_costmap: false

global_costmap:
  global_costmap:
    ros__parameters:
      update_frequency: 1.0
      track_unknown_space: true
      robot_radius: <radius>
      plugins: [static_layer, obstacle_layer, inflation_layer]
      static_layer:
        plugin: nav2_costmap_2d::StaticLayer
      obstacle_layer: *obstacles
      inflation_layer: *inflation
      always_send_full_costmap: false

planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.1 # the stock 0.5 m would report success beside an occupied spot
      allow_unknown: <allow_unknown>

velocity_smoother:
  ros__parameters:
    max_velocity: [<speed>, 0.0, <turn_rate>]
    min_velocity: [-<speed>, 0.0, -<turn_rate>]
    max_accel: [<acceleration>, 0.0, <turn_acceleration>]
    max_decel: [-<acceleration>, 0.0, -<turn_acceleration>]

# The stock FootprintApproach forbids every motion once something is inside the footprint, so two robots that come
# that close never part. These zones stop only motion towards the obstacle, and always let a robot turn.
collision_monitor:
  ros__parameters:
    base_frame_id: <base_frame>
    transform_tolerance: 0.2
    source_timeout: 1.0
    polygons: [Stop, Slow]
    Stop:
      type: velocity_polygon
      action_type: stop
      min_points: 3
      holonomic: false
      velocity_polygons: [turning, forward, backward] # the first that fits the commanded velocity applies
      turning: # inside the body, so always empty
        points: "[[0.01, 0.01], [0.01, -0.01], [-0.01, -0.01], [-0.01, 0.01]]"
        linear_min: -0.01
        linear_max: 0.01
        theta_min: -100.0
        theta_max: 100.0
      forward:
        points: "[[<stop_ahead>, <radius>], [<stop_ahead>, -<radius>], [0.1, -<radius>], [0.1, <radius>]]"
        linear_min: 0.0
        linear_max: 100.0
        theta_min: -100.0
        theta_max: 100.0
      backward:
        points: "[[-<stop_behind>, <radius>], [-<stop_behind>, -<radius>], [-0.1, -<radius>], [-0.1, <radius>]]"
        linear_min: -100.0
        linear_max: 0.0
        theta_min: -100.0
        theta_max: 100.0
    Slow:
      type: polygon
      action_type: limit
      points: "[[<slow_ahead>, <slow_aside>], [<slow_ahead>, -<slow_aside>], [0.0, -<slow_aside>], [0.0, <slow_aside>]]"
      min_points: 3
      linear_limit: 0.5 # m/s
      angular_limit: <turn_rate>
    observation_sources: [scan]
    scan:
      type: scan
      topic: <namespace>/scan

# nav2_bringup starts it even on a site without docks, and it does not start without a kind of dock.
docking_server:
  ros__parameters:
    dock_plugins: [simple_charging_dock]
    simple_charging_dock:
      plugin: opennav_docking::SimpleChargingDock
