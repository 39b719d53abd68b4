"""Other integrators, each set up as well as its documentation allows. None of them classifies.

Each takes a study and returns a function from parameters `(m, N)` and starts `(n, N)` to the last states `(n, N)`.
"""

import ctypes
import math
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.audit_scipy import python_field
from explorer import Study

Integrator = Callable[[np.ndarray, np.ndarray], np.ndarray]

RTOL, ATOL = 1e-6, 1e-9
REST = 1e-6
"""Those that can stop at rest do so when no rate is larger than this."""
SHORT, LONG = 200.0, 2000.0
"""The horizons of those that cannot stop at rest, and of those that can."""
FLOOR = 1e-10
"""The tuberculosis model collapses when its first state is below this."""


def scipy(study: Study) -> Integrator:
    from scipy.integrate import solve_ivp

    library = SimpleNamespace(sqrt=lambda x: math.sqrt(max(x, 0.0)), exp=math.exp, sin=math.sin)

    def collapse(_: float, y: np.ndarray) -> float:
        return y[0] - FLOOR

    collapse.terminal = True  # type: ignore[attr-defined]

    def one(p: np.ndarray, start: np.ndarray) -> np.ndarray:
        field = python_field(study, dict(zip(study.parameter_names, p.tolist(), strict=True)), library)
        options = {"rtol": RTOL, "atol": ATOL, "events": collapse if study.collapse else None}
        return solve_ivp(lambda _, y: field(*y.tolist()), (0, SHORT), start, "LSODA", **options).y[:, -1]

    return lambda p, start: np.array([one(*draw) for draw in zip(p.T, start.T, strict=True)]).T


def diffrax(study: Study, batch: int) -> Integrator:
    """`vmap(diffeqsolve)` with a steady-state event. A batch runs until its slowest draw is done."""
    import diffrax as dfx
    import jax
    import jax.numpy as jnp

    population = study.model.mask("population")

    def field(t: Any, y: jax.Array, p: jax.Array) -> jax.Array:
        return study.model.field(t, jnp.where(population, jnp.maximum(y, 0), y), p)

    def one(p: jax.Array, start: jax.Array) -> Any:
        controller = dfx.PIDController(rtol=RTOL, atol=ATOL)
        event = dfx.Event(dfx.steady_state_event(rtol=0, atol=REST, norm=lambda x: jnp.abs(x).max()))
        options: dict[str, Any] = {"stepsize_controller": controller, "event": event, "max_steps": 16384}
        solution: Any = dfx.diffeqsolve(
            dfx.ODETerm(field), dfx.Tsit5(), 0, LONG, None, start, p, throw=False, **options
        )
        return solution.ys[0]

    with jax.enable_x64(True):
        shapes = (jax.ShapeDtypeStruct((len(names), batch), float) for names in (study.parameters, study.states))
        many = jax.jit(jax.vmap(one, in_axes=1, out_axes=1)).lower(*shapes).compile()

    def integrate(p: np.ndarray, start: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.hstack([many(p[:, i : i + batch], start[:, i : i + batch]) for i in range(0, p.shape[1], batch)])

    return integrate


def _taylor_system(study: Study) -> list[tuple[Any, Any]]:
    import heyoka as hy

    states = [hy.expression(name) for name in study.state_names]
    field = python_field(study, {name: hy.par[i] for i, name in enumerate(study.parameter_names)}, hy)
    return list(zip(states, field(*states), strict=True))


def heyoka(study: Study) -> Integrator:
    """Batch mode, two vectors wide, with fast math and no events, which would slow it."""
    import heyoka as hy

    batch = 2 * hy.recommended_simd_size()
    solver = hy.taylor_adaptive_batch(
        _taylor_system(study), np.ones((len(study.states), batch)), tol=RTOL, fast_math=True
    )

    def integrate(p: np.ndarray, start: np.ndarray) -> np.ndarray:
        end = np.empty_like(start)
        for i in range(0, p.shape[1], batch):
            solver.pars[:], solver.state[:] = p[:, i : i + batch], start[:, i : i + batch]
            solver.set_time(0.0)
            solver.propagate_until(SHORT, max_steps=16384)
            while (lost := ~np.isfinite(solver.state).all(0)).any() and not lost.all():
                # A collapse ends in NaN and stops its whole batch. The others carry on without it.
                time = np.where(lost, SHORT, solver.time)
                solver.state[:, lost], solver.pars[:, lost] = FLOOR, 1.0
                solver.set_time(time)
                solver.propagate_until(SHORT, max_steps=16384)
            end[:, i : i + batch] = solver.state
        return end

    return integrate


def c_baseline(study: Study) -> Integrator | None:
    """Hand-written AVX-512 for the tuberculosis model alone."""
    from explorer_kernels.backends.simd import host

    if not study.name.startswith("tuberculosis") or "+avx512dq" not in host().features:
        return None
    flags = "-O3 -mavx512f -mavx512dq -mfma -ffp-contract=fast -funroll-loops -shared -fPIC"
    with tempfile.TemporaryDirectory() as folder:
        built = str(Path(folder, "baseline.so"))
        subprocess.run(
            ["cc", *flags.split(), Path(__file__).with_name("tuberculosis_avx512.c"), "-o", built], check=True
        )
        library = ctypes.CDLL(built)

    def integrate(p: np.ndarray, start: np.ndarray) -> np.ndarray:
        arrays = (p.T, start.T, np.empty(start.T.shape), np.empty(p.shape[1], np.int64))
        assert all(x.flags.c_contiguous for x in arrays)
        pointers = (ctypes.c_void_p(x.ctypes.data) for x in arrays)
        library.integrate(ctypes.c_long(p.shape[1]), *pointers, ctypes.c_double(REST))
        return arrays[2].T

    return integrate


def attractors(study: Study, p: np.ndarray, start: np.ndarray) -> list[np.ndarray | None]:
    """The yardstick of accuracy: points `(n, K)` of each draw's attractor, by heyoka at full precision, long after.

    None stands for a collapse.
    """
    import heyoka as hy

    system = _taylor_system(study)
    events = [hy.t_event(system[0][0] - FLOOR)] if study.collapse else []
    solver = hy.taylor_adaptive(system, start[:, 0].copy(), t_events=events, compact_mode=True)
    found: list[np.ndarray | None] = []
    for draw in range(p.shape[1]):
        solver.pars[:], solver.state[:], solver.time = p[:, draw], start[:, draw], 0.0
        if events:
            solver.reset_cooldowns()
        arrived = solver.propagate_until(10 * LONG)[0] == hy.taylor_outcome.time_limit
        found.append(solver.propagate_grid(10 * LONG + np.linspace(0, 500, 50_000))[-1].T if arrived else None)
    return found
