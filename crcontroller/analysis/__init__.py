"""How good is a schedule? Simulation, optimum, bound, fits and reports."""
