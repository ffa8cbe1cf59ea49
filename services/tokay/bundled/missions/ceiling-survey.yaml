# Three readings under a ceiling. Here the fan alone carries the weight, at any heading.
version: 1
name: ceiling-survey
surface: {tilt_deg: 180, friction: 0.8}
steps:
  - goto: {x: 0.4, y: 0}
  - mark: first
  - turn: {heading_deg: 90}
  - goto: {x: 0.4, y: 0.3}
  - mark: second
  - goto: {x: 0, y: 0, heading_deg: 45}
  - mark: third
