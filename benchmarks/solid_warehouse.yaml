# A check-in island laid out on Nav2's warehouse map. solid_traffic.py adds `map`, from AMR_REFERENCE_DATA.
robot: {radius: 0.35, speed: 1.0}
handover_s: 4.0

# Along the north wall, behind two long racks.
counters:
  C1: {pose: [-1.0, 23.6, 1.57]}
  C2: {pose: [1.5, 23.6, 1.57]}
  C3: {pose: [4.0, 23.6, 1.57]}
  C4: {pose: [6.5, 23.6, 1.57]}
  C5: {pose: [9.0, 23.6, 1.57]}
  C6: {pose: [11.5, 23.6, 1.57]}
  C7: {pose: [-3.0, 15.8, 1.57]}
  C8: {pose: [2.0, 15.8, 1.57]}

screening:
  duration_s: 2.0
  lanes:
    S1: {pose: [-5.0, 2.5, -1.57]}
    S2: {pose: [0.0, 2.5, -1.57]}
    S3: {pose: [5.0, 2.5, -1.57]}

# At the far ends of the aisles.
ports:
  P1: {pose: [-12.5, -23.6, -1.57]}
  P2: {pose: [-5.2, -23.6, -1.57]}
  P3: {pose: [2.0, -23.6, -1.57]}
  P4: {pose: [12.5, -18.0, 0.0]}

parking:
  K01: {pose: [-14.0, -6.9, 0.0]}
  K02: {pose: [13.3, -6.9, 3.14]}
  K03: {pose: [-14.0, -5.2, 0.0]}
  K04: {pose: [13.3, -5.2, 3.14]}
  K05: {pose: [-14.0, -3.5, 0.0]}
  K06: {pose: [13.3, -3.5, 3.14]}
  K07: {pose: [-14.0, -1.8, 0.0]}
  K08: {pose: [13.3, -1.8, 3.14]}
  K09: {pose: [-14.0, -0.1, 0.0]}
  K10: {pose: [13.3, -0.1, 3.14]}
  K11: {pose: [-14.0, 1.6, 0.0]}
  K12: {pose: [13.3, 1.6, 3.14]}
  K13: {pose: [-14.0, 3.3, 0.0]}
  K14: {pose: [13.3, 3.3, 3.14]}

robots:
  amr01: {start: [-14.0, -6.9, 0.0]}
  amr02: {start: [13.3, -6.9, 3.14]}
  amr03: {start: [-14.0, -5.2, 0.0]}
  amr04: {start: [13.3, -5.2, 3.14]}
  amr05: {start: [-14.0, -3.5, 0.0]}
  amr06: {start: [13.3, -3.5, 3.14]}
  amr07: {start: [-14.0, -1.8, 0.0]}
  amr08: {start: [13.3, -1.8, 3.14]}
  amr09: {start: [-14.0, -0.1, 0.0]}
  amr10: {start: [13.3, -0.1, 3.14]}
  amr11: {start: [-14.0, 1.6, 0.0]}
  amr12: {start: [13.3, 1.6, 3.14]}
  amr13: {start: [-14.0, 3.3, 0.0]}
  amr14: {start: [13.3, 3.3, 3.14]}
