# A scan of a panel on a wall: seven passes of 1 m up and down, 0.1 m apart.
version: 1
name: wall-raster
surface: {tilt_deg: 90, friction: 0.8}
steps:
  - raster: {corner: [0, 0], size: [1.0, 0.6], pitch: 0.1}
