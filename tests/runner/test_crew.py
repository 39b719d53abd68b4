from contextlib import closing
from dataclasses import replace
from threading import Barrier, Event, get_ident

import numpy as np
import pandas as pd
import pytest

from explorer.classify import solver
from explorer.crew import ALONE, Crew
from explorer.draws import draw
from explorer.engines import select_engine
from explorer.solve import solve, solve_in_threads
from explorer.study import load_study

PATIENCE = 60


@pytest.fixture
def crew():
    with closing(Crew(3)) as crew:
        yield crew


def shared(crew, step, items):
    return crew.submit(lambda: list(crew.share(step, items))).result(PATIENCE)


def test_idle_threads_take_pieces_and_the_order_is_kept(crew):
    together = Barrier(3, timeout=PATIENCE)

    def square(k):
        together.wait()
        return k * k

    assert shared(crew, square, range(6)) == [0, 1, 4, 9, 16, 25]


def test_a_task_does_its_own_pieces_while_the_others_are_busy(crew):
    release = Event()
    for _ in range(2):
        crew.submit(release.wait, PATIENCE)
    try:
        assert len(set(shared(crew, lambda _: get_ident(), range(5)))) == 1
        assert crew.submit(lambda: crew.idle).result(PATIENCE) == 0
    finally:
        release.set()


def test_a_lone_task_sees_the_others_idle(crew):
    assert crew.submit(lambda: crew.idle).result(PATIENCE) == 2
    assert ALONE.idle == 0


def test_a_helpers_error_is_raised_in_the_task(crew):
    together = Barrier(2, timeout=PATIENCE)

    def fail_in_helper(owner, _):
        together.wait()
        if get_ident() != owner:
            raise ValueError("from a helper")

    with pytest.raises(ValueError, match="from a helper"):
        crew.submit(lambda: list(crew.share(fail_in_helper, range(2), get_ident()))).result(PATIENCE)


def test_tasks_that_share_within_pieces_all_finish(crew):
    def piece(k, i):
        return sum(crew.share(lambda j: k + i * j, range(4)))

    tasks = [crew.submit(lambda k: sum(crew.share(piece, range(4), k)), k) for k in range(50)]
    assert [task.result(PATIENCE) for task in tasks] == [36 + 16 * k for k in range(50)]


def test_helpers_keep_the_callers_numpy_error_state(crew):
    together = Barrier(3, timeout=PATIENCE)

    def on_division(_):
        together.wait()
        return np.geterr()["divide"]

    with np.errstate(divide="raise"):
        assert list(crew.share(on_division, range(3))) == ["raise"] * 3


@pytest.mark.parametrize(("count", "chunk_size"), [(0, 700), (1, 700), (3001, 700), (3001, 10**6)])
def test_rows_are_the_same_whoever_helps(herd, monkeypatch, count, chunk_size):
    study = load_study(herd)
    engine = replace(select_engine("simd", study.model), workers=5, chunk_size=chunk_size)
    inputs = draw(study, 0, count, seed=study.seed)
    alone = solve(study, inputs, engine).to_pandas()
    monkeypatch.setattr(solver, "_WORTH_HELP", 0)
    monkeypatch.setattr(type(engine.backend), "block", lambda *_: 257 if chunk_size == 700 else count)
    helped = solve_in_threads(study, inputs, engine).to_pandas()
    assert len(helped) == count
    pd.testing.assert_frame_equal(helped, alone, check_exact=True, check_categorical=False)
