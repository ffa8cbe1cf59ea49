surface: {tilt_deg: 90}
steps:
  - goto: {x: 0.3, y: 0.1}
  - mark: reading
  - raster: {corner: [0.3, 0.1], size: [0.2, 0.1], pitch: 0.05}
