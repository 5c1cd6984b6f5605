"""Site and size distributed energy resources on a feeder, and prove the design in AC power flow."""
