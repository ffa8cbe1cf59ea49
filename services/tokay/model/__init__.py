"""The nominal robot that the planner and controllers share: kinematics, dynamics and limits."""
