"""Functions of one draw. Each module holds the routine of its name, and every backend runs them all."""
