# Nav2 fitted to the Gazebo robot, for `gazebo.launch.py navigator:=nav2`.
#
# These values are laid over the nav2_params.yaml of the installed nav2_bringup, so every server of that release
# keeps the settings it needs. A value in angle brackets is filled in for each robot from the site file.

amcl:
  ros__parameters:
    base_frame_id: <base_frame>
    laser_max_range: <lidar_range>
    max_particles: 1000
    min_particles: 200
    set_initial_pose: true
    initial_pose: {x: <start_x>, "y": <start_y>, z: 0.0, yaw: <start_yaw>}

bt_navigator:
  ros__parameters:
    odom_topic: <namespace>/odom
    bt_loop_duration: 50 # ms; the stock 10 costs a fleet much CPU
    default_server_timeout: 200 # ms; a loaded PC answers late
    wait_for_service_timeout: 5000 # ms

controller_server:
  ros__parameters:
    controller_frequency: 10.0
    progress_checker:
      movement_time_allowance: 30.0 # s; a robot may have to wait for others to pass
    general_goal_checker:
      xy_goal_tolerance: 0.15 # well inside the allocator's arrival_tolerance_m
      yaw_goal_tolerance: 0.2
    FollowPath: # pure pursuit, as ten MPPI controllers are too much for one PC
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: <speed>
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 1.0
      min_lookahead_dist: 0.4
      max_lookahead_dist: 1.2
      use_rotate_to_heading: true
      rotate_to_heading_angular_vel: <turn_rate>
      max_angular_accel: <turn_acceleration>
      transform_tolerance: 0.3

local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: <radius>
      width: 5
      height: 5
      plugins: [obstacle_layer, inflation_layer] # a flat lidar needs no voxels
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan: &scan
          topic: <namespace>/scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true # in an open hall, beams that hit nothing must clear the trails of other robots
          max_obstacle_height: 2.0
          obstacle_max_range: 3.0
          raytrace_max_range: 4.0
      inflation_layer:
        inflation_radius: <inflation_radius>
      always_send_full_costmap: false

global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: <radius>
      obstacle_layer:
        scan: *scan
      inflation_layer:
        inflation_radius: <inflation_radius>
      always_send_full_costmap: false

planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    GridBased:
      tolerance: 0.1 # the stock 0.5 m would report success beside an occupied spot
      allow_unknown: <allow_unknown>

velocity_smoother:
  ros__parameters:
    max_velocity: [<speed>, 0.0, <turn_rate>]
    min_velocity: [-<speed>, 0.0, -<turn_rate>]
    max_accel: [<acceleration>, 0.0, <turn_acceleration>]
    max_decel: [-<acceleration>, 0.0, -<turn_acceleration>]

collision_monitor:
  ros__parameters:
    base_frame_id: <base_frame>
    FootprintApproach:
      footprint_topic: <namespace>/local_costmap/published_footprint
    scan:
      topic: <namespace>/scan
