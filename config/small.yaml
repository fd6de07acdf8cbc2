# An 18 x 15 m hall with three robots: light enough for Gazebo and Nav2 on a laptop.
map: ../maps/small.yaml
robot: {radius: 0.35, speed: 1.0} # m, m/s
handover_s: 4.0
heading_tolerance_rad: 0.35 # a hand-over needs the robot to face the station this well

# Poses are [x, y, yaw] in the map frame. At a station the robot faces the hardware.
counters:
  C01: {pose: [7.5, 12.8, 1.57]}
  C02: {pose: [10.0, 12.8, 1.57]}
  C03: {pose: [12.5, 12.8, 1.57]}

screening:
  duration_s: 2.0
  lanes:
    S1: {pose: [8.2, 8.4, -1.57]}
    S2: {pose: [12.6, 8.4, -1.57]}

ports:
  P1: {pose: [7.0, 2.4, -1.57]}
  P2: {pose: [14.0, 2.4, -1.57]}

parking:
  K01: {pose: [1.0, 4.6, 0.0]}
  K02: {pose: [1.0, 6.4, 0.0]}
  K03: {pose: [1.0, 8.2, 0.0]}
  K04: {pose: [1.0, 10.0, 0.0]}

robots:
  amr01: {start: [1.0, 4.6, 0.0]}
  amr02: {start: [1.0, 6.4, 0.0]}
  amr03: {start: [1.0, 8.2, 0.0]}
