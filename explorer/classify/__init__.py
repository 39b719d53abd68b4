"""From inputs to evidence: the attractor that each draw reaches, its equilibria, and R0."""
