"""The independent judges. They share no formulation code with the model."""
