version: 1
name: gecko
body: {mass: 4.2}
limits: {wheel_speed: 0.1}
simulation:
  pose_fix: {rate_hz: 10}
