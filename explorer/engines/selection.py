import functools
from explorer.engines.engine import Engine, usable_cores

ENGINES = ("auto", "simd", "cuda", "diffrax")


@functools.cache
def _b(name):
    if name == "diffrax":
        from explorer_kernels.backends.xla import Xla

        return Xla()
    from explorer_kernels.backends.simd import Simd

    return Simd()


def select_engine(name="auto", model=None, *, device=None):
    name = "simd" if name == "auto" else name
    return Engine(name, "cpu", _b(name), 65536, usable_cores())
