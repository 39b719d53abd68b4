"""What an ODE model with uncertain parameters does in the long run."""
