# An L-shaped pier: one long row of counters, screening past the bend, and the ports at the far end.
map: ../maps/pier.yaml
robot: {radius: 0.35, speed: 1.0} # m, m/s
handover_s: 4.0
heading_tolerance_rad: 0.35 # a hand-over needs the robot to face the station this well

# Poses are [x, y, yaw] in the map frame. At a station the robot faces the hardware.
counters:
  C01: {pose: [5.0, 33.8, 1.57]}
  C02: {pose: [7.6, 33.8, 1.57]}
  C03: {pose: [10.2, 33.8, 1.57]}
  C04: {pose: [12.8, 33.8, 1.57]}
  C05: {pose: [15.4, 33.8, 1.57]}
  C06: {pose: [18.0, 33.8, 1.57]}
  C07: {pose: [20.6, 33.8, 1.57]}
  C08: {pose: [23.2, 33.8, 1.57]}
  C09: {pose: [25.8, 33.8, 1.57]}
  C10: {pose: [28.4, 33.8, 1.57]}

screening:
  duration_s: 2.0
  lanes:
    S1: {pose: [40.0, 19.1, -1.57]}
    S2: {pose: [44.2, 19.1, -1.57]}
    S3: {pose: [48.4, 19.1, -1.57]}
    S4: {pose: [52.6, 19.1, -1.57]}

ports:
  P1: {pose: [40.0, 2.4, -1.57]}
  P2: {pose: [46.0, 2.4, -1.57]}
  P3: {pose: [52.0, 2.4, -1.57]}

parking:
  K01: {pose: [29.0, 23.0, 1.57]}
  K02: {pose: [27.3, 23.0, 1.57]}
  K03: {pose: [25.6, 23.0, 1.57]}
  K04: {pose: [23.9, 23.0, 1.57]}
  K05: {pose: [22.2, 23.0, 1.57]}
  K06: {pose: [20.5, 23.0, 1.57]}
  K07: {pose: [18.8, 23.0, 1.57]}
  K08: {pose: [17.1, 23.0, 1.57]}
  K09: {pose: [15.4, 23.0, 1.57]}
  K10: {pose: [13.7, 23.0, 1.57]}
  K11: {pose: [12.0, 23.0, 1.57]}
  K12: {pose: [10.3, 23.0, 1.57]}
  K13: {pose: [8.6, 23.0, 1.57]}
  K14: {pose: [6.9, 23.0, 1.57]}
  K15: {pose: [5.2, 23.0, 1.57]}
  K16: {pose: [3.5, 23.0, 1.57]}

robots:
  amr01: {start: [29.0, 23.0, 1.57]}
  amr02: {start: [27.3, 23.0, 1.57]}
  amr03: {start: [25.6, 23.0, 1.57]}
  amr04: {start: [23.9, 23.0, 1.57]}
  amr05: {start: [22.2, 23.0, 1.57]}
  amr06: {start: [20.5, 23.0, 1.57]}
  amr07: {start: [18.8, 23.0, 1.57]}
  amr08: {start: [17.1, 23.0, 1.57]}
  amr09: {start: [15.4, 23.0, 1.57]}
  amr10: {start: [13.7, 23.0, 1.57]}
