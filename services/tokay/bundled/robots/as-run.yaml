# The paper's robot with the gains that its experiments probably had. That is an inference from the
# authors' public configuration: see docs/paper.md.
version: 2
name: robot
control: {steering: symmetric}
limits: {tracking_error: 0.5} # The weaker laws start far behind, and the paper does not stop them.
gains:
  position: 5
  heading: 5
  steer_angle: 5
  # The printed K_P, read as the servos' velocity registers. Their K_I cannot be converted, so the
  # integral gains and the observers are Tokay's.
  drive_p: 1141
  steer_p: 0.276
  # The baselines' printed gains, read for each wheel. Both keep the Lyapunov law's k_δ.
  pi: {drive_p: 186, drive_i: 620, steer_p: 0.276, steer_angle: 5}
  smc: {drive_slope: 2, drive_switching: 50, drive_layer: 1, drive_mass: 1.79, steer_angle: 5}
