"""The paper's stability analysis and experiments, and the design of gains."""
