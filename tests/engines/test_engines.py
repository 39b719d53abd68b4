"""Other processors, other devices, the cache, and the choice of engine."""

import platform
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from explorer import InputError, Study, load_study
from explorer.draws import draw
from explorer.engines import agreement, devices, select_engine, selection
from explorer.solve import solve
from explorer_kernels import cache
from explorer_kernels.backends import simd, xla
from explorer_kernels.routine import Backend
from systems import row


@pytest.fixture(scope="module")
def tuberculosis():
    """Each routine that the study needs, with its model and the shapes of its inputs."""
    study, engine = load_study("tuberculosis-case2"), select_engine("simd", agreement.MODEL)
    solve(study, draw(study, 0, 20_000, seed=0), engine)
    found = [(routine, study.model, inputs) for routine, inputs in engine.backend.compiled(study.model)]
    assert {"approach", "follow", "polish", "disease_free"} <= {routine.name for routine, *_ in found}
    return found


@pytest.mark.skipif(platform.machine() != "x86_64", reason="runs x86 code")
def test_avx2_gives_the_same_answers():
    native = select_engine("simd", agreement.MODEL)
    narrow = simd.Target(simd.host().triple, "haswell", "+avx,+avx2,+fma")
    assert agreement.disagreement(replace(native, backend=simd.Simd(narrow)), native) is None


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_every_vector_width_gives_the_same_answers(lanes):
    """LLVM makes a vector of any width out of those that this processor has."""

    class Other(simd.Target):
        width = lanes

        def __repr__(self):
            return f"{super().__repr__()}, {lanes} wide"

    native = select_engine("simd", agreement.MODEL)
    assert agreement.disagreement(replace(native, backend=simd.Simd(Other(**vars(simd.host())))), native) is None


@pytest.mark.xdist_group("tuberculosis-simd")
@pytest.mark.parametrize(
    ("target", "elf_machine"),
    [
        (simd.Target("aarch64-unknown-linux-gnu", "neoverse-n1", "+neon"), 183),
        (simd.Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx,+avx512f"), 62),
    ],
)
def test_compiles_for_other_processors(tuberculosis, target, elf_machine):
    for routine, model, inputs in tuberculosis:
        for stage in routine.stages:
            interface, text = simd.translate(stage, model, inputs, target)
            code, inputs = simd.assemble(text, target), inputs | interface["outputs"]
            assert (code[:4], code[18]) == (b"\x7fELF", elf_machine)


@pytest.mark.xdist_group("tuberculosis-simd")
def test_compiles_to_cubins(tuberculosis, tmp_path):
    from explorer_kernels.backends.cuda import compile_cubins

    # The lean step for every card, and the rest, which take seconds each, for one card by turns.
    cards = [80, 89, 120]
    for index, (routine, model, inputs) in enumerate(tuberculosis):
        chosen = cards if routine.name == "approach" else [cards[index % 3]]
        for cubin in compile_cubins(routine, model, inputs, chosen, tmp_path / str(index)):
            code = cubin.read_bytes()
            assert (code[:4], code[18]) == (b"\x7fELF", 190)  # EM_CUDA


@pytest.mark.xdist_group("tuberculosis-simd")
def test_the_diffrax_engine_lowers_for_cuda(tuberculosis):
    for routine, model, inputs in tuberculosis:
        for stage in routine.stages:
            with jax.enable_x64(True):
                function, outputs = xla.segment(stage, model, inputs)
                rows = sum(int(np.prod(shape)) for shape, _ in inputs.values())
                lanes = jax.ShapeDtypeStruct((rows, 256), float), jax.ShapeDtypeStruct((256,), bool)
                text = function.trace(*lanes).lower(lowering_platforms=("cuda",)).as_text()
            inputs = inputs | outputs
            assert "stablehlo" in text
            assert "lapack" not in text


def test_a_model_that_cannot_be_lowered_goes_to_diffrax(caplog):
    study = Study(
        states={"x": "real"},
        equations=lambda t, y, p: [jnp.interp(y.x, jnp.array([0.0, 1.0, 3.0]), jnp.array([2.0, 1.0, -1.0]))],
        initial={"x": 0.5},
    )
    assert row(study).final_x == approx(2)
    assert "using the diffrax engine" in caplog.text
    assert not jax.config.jax_enable_x64


class _Faulty(Backend):
    """Stands in for a GPU whose eigenvalues are 1% off."""

    def compile(self, routine, model, inputs):
        kernel = select_engine("simd", model).backend.kernel(routine, model, inputs)
        return lambda *given: {name: x * 1.01 if name == "growth" else x for name, x in kernel(*given).items()}


@pytest.mark.parametrize("faulty", [False, True])
def test_auto_takes_a_gpu_only_if_it_agrees_with_the_cpu(faulty, monkeypatch, caplog):
    cpu = select_engine("simd", agreement.MODEL)
    gpu = replace(cpu, name="cuda", backend=_Faulty() if faulty else cpu.backend)
    monkeypatch.setattr(devices, "driver_present", lambda: True)
    monkeypatch.setattr(selection, "_engine", lambda name, _: gpu if name == "cuda" else cpu)
    assert selection._best.__wrapped__() == ("simd" if faulty else "cuda")
    assert ("using the CPU, not the GPU" in caplog.text) == faulty


@pytest.mark.parametrize(("name", "device"), [("gpu", None), ("simd", "cuda"), ("cuda", "cuda:99"), ("auto", "tpu")])
def test_an_engine_or_device_that_is_not_there_is_refused(name, device):
    with pytest.raises(InputError):
        select_engine(name, agreement.MODEL, device=device)


def test_the_cache_survives_races_and_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("EXPLORER_CACHE", str(tmp_path))
    entry = {"x": [1]}, b"code\n" * 10_000
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda _: cache.cached("key", lambda: entry), range(32))) == [entry] * 32
    assert cache.cached("key", lambda: pytest.fail("compiled again")) == entry
    [file] = (tmp_path / "kernels").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert cache.cached("key", lambda: entry) == entry
