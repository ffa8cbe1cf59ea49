version: 1
name: robot
geometry: {half_length: 0.1125, half_width: 0.1125, wheel_radius: 0.0254, overhang: 0.0254}
body: {mass: 3.5, yaw_inertia: 0.03333, wheel_mass: 0.03203, wheel_inertia: 1.03e-05, steer_inertia: 
    0.002, centre_of_mass_height: 0.055}
motor: {stall_torque: 2.5, no_load_speed: 5.24, max_torque: 1.0, rotor_inertia: 0.005, dry_friction: 
    0.064, viscous_friction: 0.008}
bus:
  baud: 4500000
  drive_ids: [1, 2, 3, 4]
  steer_ids: [5, 6, 7, 8]
  drive_reversed: [false, false, true, true]
  steer_reversed: [true, true, true, true]
  steer_centre: [2048, 2048, 2048, 2048]
limits: {wheel_speed: 0.128, wheel_acceleration: 0.4, speed_reserve: 0.015, steer_range_deg: 90.0, 
    steer_margin_deg: 5.0, steer_rate: 1.5707963, steer_acceleration: 12.0, pose_fix_timeout_s: 1.5, 
    tracking_error: 0.05}
gains: {position: 5.0, heading: 5.0, steer_angle: 12.0, drive_p: 900.0, drive_i: 6000.0, steer_p: 
    0.25, steer_i: 1.5, drive_observer: 50.0, steer_observer: 60.0}
adhesion:
  margin: 1.4
  mass_tolerance: 0.1
  fan_loss: 0.3
  grip_loss: 0.3
  shaft_radial_load: 40.0
  shaft_axial_load: 20.0
  watchdog_holds: false
  arming_s: 1.0
  fan:
    chip: 0
    channel: 0
    curve:
    - [0.0, 0.0]
    - [1.0, 120.0]
    lag_s: 0.3
  thrusters:
    chip: 0
    channel: 1
    curve:
    - [0.0, 0.0]
    - [1.0, 45.0]
    lag_s: 0.15
  load_cells:
  - {device: 0, channel: 0, zero: 8388608.0, counts_per_newton: 20000.0}
  - {device: 1, channel: 0, zero: 8388608.0, counts_per_newton: 20000.0}
simulation:
  servo_model: XH430-W210
  firmware: 47
  on_watchdog: coast
  usb_latency_ms: 0
  backlash_deg: 0.25
  wheel_radius_error: 0.015
  steer_zero_error_deg: 1.5
  mass_error: 0.1
  fan_force: 120.0
  thruster_force: 45.0
  load_cell_noise: 0.3
  pose_fix: {rate_hz: 50.0, position_noise: 0.0002, heading_noise: 0.001, delay_s: 0.02, gap_s: 0.2, 
      gap_every_s: 10.0}
