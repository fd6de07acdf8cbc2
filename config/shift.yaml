# The island equipped for a whole day: verdicts, inspection, batteries, chargers and a flight table.
map: ../maps/island.yaml
robot: {radius: 0.35, speed: 1.0} # m, m/s
handover_s: 4.0
heading_tolerance_rad: 0.35 # a hand-over needs the robot to face the station this well

# Poses are [x, y, yaw] in the map frame. At a station the robot faces the hardware.
counters:
  C01: {pose: [7.0, 27.8, 1.57]}
  C02: {pose: [9.5, 27.8, 1.57]}
  C03: {pose: [12.0, 27.8, 1.57]}
  C04: {pose: [14.5, 27.8, 1.57]}
  C05: {pose: [17.0, 27.8, 1.57]}
  C06: {pose: [19.5, 27.8, 1.57]}
  C07: {pose: [25.5, 27.8, 1.57]}
  C08: {pose: [28.0, 27.8, 1.57]}
  C09: {pose: [30.5, 27.8, 1.57]}
  C10: {pose: [33.0, 27.8, 1.57]}
  C11: {pose: [35.5, 27.8, 1.57]}
  C12: {pose: [38.0, 27.8, 1.57]}

screening:
  duration_s: 2.0
  verdicts: true # a bag that is not cleared goes to inspection
  lanes:
    S1: {pose: [11.5, 17.1, -1.57]}
    S2: {pose: [15.9, 17.1, -1.57]}
    S3: {pose: [20.3, 17.1, -1.57]}
    S4: {pose: [24.7, 17.1, -1.57]}
    S5: {pose: [29.1, 17.1, -1.57]}
    S6: {pose: [33.5, 17.1, -1.57]}

ports:
  P1: {pose: [13.5, 2.4, -1.57]}
  P2: {pose: [19.5, 2.4, -1.57]}
  P3: {pose: [25.5, 2.4, -1.57]}
  P4: {pose: [31.5, 2.4, -1.57]}

inspection:
  I1: {pose: [9.0, 2.4, -1.57]}
  I2: {pose: [36.0, 2.4, -1.57]}

flights: flights.csv

battery: {driving_h: 6.0, standing_h: 24.0, charge_h: 1.5, reserve: 0.1}
chargers:
  CH1: {pose: [2.0, 1.3, -1.57]}
  CH2: {pose: [3.8, 1.3, -1.57]}
  CH3: {pose: [5.6, 1.3, -1.57]}
  CH4: {pose: [39.4, 1.3, -1.57]}
  CH5: {pose: [41.2, 1.3, -1.57]}
  CH6: {pose: [43.0, 1.3, -1.57]}

parking:
  K01: {pose: [1.0, 10.1, 0.0]}
  K02: {pose: [44.0, 10.1, 3.14]}
  K03: {pose: [1.0, 11.8, 0.0]}
  K04: {pose: [44.0, 11.8, 3.14]}
  K05: {pose: [1.0, 13.5, 0.0]}
  K06: {pose: [44.0, 13.5, 3.14]}
  K07: {pose: [1.0, 15.2, 0.0]}
  K08: {pose: [44.0, 15.2, 3.14]}
  K09: {pose: [1.0, 16.9, 0.0]}
  K10: {pose: [44.0, 16.9, 3.14]}
  K11: {pose: [1.0, 18.6, 0.0]}
  K12: {pose: [44.0, 18.6, 3.14]}
  K13: {pose: [1.0, 20.3, 0.0]}
  K14: {pose: [44.0, 20.3, 3.14]}
  K15: {pose: [1.0, 22.0, 0.0]}
  K16: {pose: [44.0, 22.0, 3.14]}
  K17: {pose: [1.0, 8.4, 0.0]}
  K18: {pose: [44.0, 8.4, 3.14]}
  K19: {pose: [1.0, 23.7, 0.0]}
  K20: {pose: [44.0, 23.7, 3.14]}
  K21: {pose: [1.0, 6.7, 0.0]}
  K22: {pose: [44.0, 6.7, 3.14]}
  K23: {pose: [1.0, 25.4, 0.0]}
  K24: {pose: [44.0, 25.4, 3.14]}
  K25: {pose: [1.0, 5.0, 0.0]}
  K26: {pose: [44.0, 5.0, 3.14]}

robots:
  amr01: {start: [1.0, 10.1, 0.0]}
  amr02: {start: [44.0, 10.1, 3.14]}
  amr03: {start: [1.0, 11.8, 0.0]}
  amr04: {start: [44.0, 11.8, 3.14]}
  amr05: {start: [1.0, 13.5, 0.0]}
  amr06: {start: [44.0, 13.5, 3.14]}
  amr07: {start: [1.0, 15.2, 0.0]}
  amr08: {start: [44.0, 15.2, 3.14]}
  amr09: {start: [1.0, 16.9, 0.0]}
  amr10: {start: [44.0, 16.9, 3.14]}
  amr11: {start: [1.0, 18.6, 0.0]}
  amr12: {start: [44.0, 18.6, 3.14]}
  amr13: {start: [1.0, 20.3, 0.0]}
  amr14: {start: [44.0, 20.3, 3.14]}
