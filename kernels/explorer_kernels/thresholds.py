"""Every threshold of the ladder. None has a unit. docs/labels.md says how each can fail."""

# Legs
FIRST_LEG = 192
"""Steps before the first look at a draw that has not come to rest. From the fourth on, legs double."""
LONG_LEG = 1600
"""Steps beside which a look costs little. A leg this long has no need to double."""
LATE_LEG = 0.3
"""From then on, a leg is this share of all before it, and so overshoots a verdict by little."""
RESPITE = 2.0
"""After a vain search for an orbit, this many times its steps go to the trajectory before the next."""
MAX_LEGS = 400
"""Legs that end early, at a moment or an extinction, cost few steps; this bounds them too."""
REST = 6e-4
"""A step that moves no state by more than this much of its scale is worth a Newton polish."""
QUIETER = 0.03
"""Tightens that for a draw that seemed to be at rest and was not."""
PATIENCE = 10
"""Steps before rest counts: the first few are short because they are first."""
SEED = 1e-6
"""The scale of a state that starts at zero, as a fraction of the smallest start that does not."""
SWAY = 0.2
"""The least scale of a real state, as a fraction of what the motion of the others could do to it in one step."""
CAREFUL = 0.1
"""Tightens `rtol` for a draw begun again in logarithms: the depth of a dip decides what follows it."""
EXACT_RTOL = 1e-10
"""Where nothing attracts, as on a neutral cycle or a line of equilibria, no error is ever forgotten."""
STIFF = 1.2
"""Mean step times fastest rate above which an explicit step is held back by stability, not by accuracy."""
WORTH_IMPLICIT = 12.0
"""The same above which an implicit step earns its cost."""
WORTH_A_TRIAL = 1500
"""Explicit steps still to go before the implicit step is tried; the trial alone costs as much as 200."""
STIFF_AGE = 600
"""Steps before the implicit step gets a trial, unless stiffness is growing fast. Until then it cannot pay."""
DEEP_ATOL = 1e-40
"""The absolute tolerance, as a fraction of its peak, for a draw in which a population sank and came back."""

# Equilibria
RESIDUAL = 1e-12
"""The backward error of a root: each rate is this small beside the terms that make it up."""
NEAR = 1e-2
"""How near the trajectory has to be to a stable root, each state on its own scale."""
LINEAR = 0.25
"""One Newton step has to cover all but this much of the way, or the eigenvalues do not speak for the point.
The same bounds the nonlinear terms of each equation, beside its linear ones."""
SLIGHT = 1e-6
"""A nonlinear term that could move a state by no more than this much of its scale is as good as none."""
SPIRAL = 1e-2
"""Near a focus, distance² stays below this times the damping ratio, out of reach of an unstable cycle."""
WEAK = 0.3
"""Below this damping ratio the field is looked at all round the focus, not just at the point."""
BEND = 0.25
"""There, nonlinear terms may change the damping by this share of it."""
SLAVED = 1.0
"""A mode that decays by this many e-folds while the spiral turns a radian has no say of its own."""
WIDER = 10.0
"""If all other modes are such, that look is the whole story, and the trajectory may be this many times as far off."""
THERE = 1e-9
"""At this distance, what looks like a nonlinear term is rounding."""
IN_SIGHT = 3.0
"""A stable root this near is likely where the draw is going."""
SPARE = 0.4
"""E-folds to wait beyond those that it needs to get there, since the forecast is a linear one."""
OVERDUE = 15.0
"""E-folds of a root's slowest mode after which a draw that has not reached it is tested for a cycle."""
HOMING_AGE = 4000
"""Until this many steps, a draw that will soon be at a root in sight meets no other test."""
NEUTRAL = 1e-12
"""An eigenvalue this small beside the fastest rate is zero."""
ARRIVED = 1e-8
"""With a zero eigenvalue only the trajectory is evidence, and it has to come this near."""
GONE = 1e-100
"""Where there is no Jacobian, absence means having fallen to this fraction of the peak, and falling still."""

# Cycles
STEADY = 0.15
"""A closed orbit is looked for once two legs in a row have ranges that agree to this."""
IMPATIENT_AGE = 40_000
"""After this many steps every rung is tried, whether or not the draw looks like coming to rest by itself."""
SMALLEST_ORBIT = 1e-5
"""Motion below this, relative to the states, cannot be told from the solver's own."""
FADING = 1e-3
"""A population that stays below this fraction of its peak, and falls, is tested for absence."""
RETURN = 5e-2
"""A return this near, relative to the size of the orbit, is worth closing."""
NEARLY_CLOSED = 5e-3
"""A map that is no slow drift is solved only from this near, relative to the size of the orbit."""
FIRST_LEAP = 0.04
"""The longest first leap along a slow drift, relative to the size of the orbit."""
LEAP_ERROR = 0.25
"""Later leaps are as long as leaves this error, relative to their length."""
LAP_RTOL = 2e-8
"""The tolerance of a lap, relative to the size of the orbit."""
CLOSED = 5e-6
"""The largest Newton correction of a closed orbit, relative to its size."""
LEAST_PERIOD = 3e-4
"""Loops that pass nearer each other than this are one loop."""
ATTRACTING = 2e-4
"""A multiplier nearer the unit circle than this is on it, as far as differences of laps can tell."""
FAINT = 1e-5
"""The same for a real multiplier, found from both sides, of an orbit that the search was drawn to from afar."""
PLAIN = 0.9
"""A quick derivative of the return map will do if, with all of its error, no multiplier can be larger than this."""
NEUTRAL_GAP = 1e-7
"""A neutral cycle closes to this by itself, with no correction."""

# Levels that a state cannot cross
GRAZING = 1e-4
"""This near to one, relative to the state, the tolerance of a step is 1% of what is left."""
GRAZING_AGE = 1000
"""Steps before a draw with no verdict is looked at for that."""

# No closed orbit
LYAPUNOV_AGE = 12_000
"""Steps before the first estimate of the exponent: most transients are over by then."""
CHAOTIC_GROWTH = 30.0
"""Least total stretching, in e-folds. Shear on a torus gives about the logarithm of the time: under 10."""
CHAOTIC_ERROR = 0.04
"""The standard error of an exponent, relative to it, at which to stop early."""
RIGID = 0.5
"""On a torus, the map of a near return has a multiplier this near to 1."""
STATIONARY = 2e-3
"""On a torus, each state's range in the first and the last stretch agrees to this much of the orbit's size."""
