from collections import Counter
from concurrent.futures import Future

from hypothesis import given, settings
from hypothesis import strategies as st

from explorer.engines.engine import balanced_size
from explorer.results.parts import Part, gaps
from explorer.runner.chunks import split
from explorer.runner.pool import Pool
from explorer.runner.progress import Pace, shares


@settings(derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 30)), st.integers(1, 200), st.integers(1, 50))
def test_new_chunks_and_old_parts_hold_each_draw_once(kept, n, size):
    old = [Part(7 * k, 7 * k + 7) for k in kept if 7 * k + 7 <= n]
    new = list(split(gaps(old, n), size))
    assert sorted(draw for part in old + new for draw in range(part.start, part.stop)) == list(range(n))
    assert all(0 < len(part) <= size for part in new)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10**10), st.integers(1, 256), st.integers(1, 2**22))
def test_a_chunk_is_never_larger_than_the_engine_likes(draws, threads, preferred):
    assert 1 <= balanced_size(draws, threads, preferred) <= preferred


def test_threads_get_equal_shares():
    assert balanced_size(1_000_000, 2, 65_536) == 1_000_000 // 16
    assert balanced_size(100_001, 2, 65_536) == 50_001


def test_tasks_in_flight_are_bounded():
    class Instant(Pool):
        submitted = 0

        def threads(self):
            return 3

        def submit(self, task, item):
            self.submitted += 1
            (future := Future()).set_result(task(item))
            return future

        def close(self):
            pass

    pool, results = Instant(), []
    for result in pool.map(abs, range(1000)):
        assert pool.submitted - len(results) <= 6
        results.append(result)
    assert sorted(results) == list(range(1000))


def test_the_rate_leaves_out_what_earlier_attempts_did():
    pace = Pace(10_000, 4_000, clock=iter([0.0, 10.0]).__next__)
    assert pace.describe(5_000) == "5,000/10,000  100 draws/s  0:00:50 left"


def test_the_running_tally_is_by_label():
    tally = Counter({("cycle", "both"): 1, ("equilibrium", "both"): 2, ("collapse", "collapse"): 1})
    assert shares(tally) == "both 75.0%  collapse 25.0%"
