import numpy as np
import padasip
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from ecgate.hdl import make_core, parse_filter
from ecgate.model import EcgateError, Lms, Scale, add_noise, synthetic_ecg
from ecgate.model.parts.robust import quadratic_tanh
from ecgate.scripts.studies.signals import identification_case, identification_gain
from support import data, record, rough_input, rtl, simulate

ARCHS = pytest.mark.parametrize("arch", ["serial", "parallel"])


def test_float_square_mode_is_padasip():
    rng = np.random.default_rng(0)
    x, d = rng.normal(size=(2, 2000))
    rows = sliding_window_view(np.pad(x, (8, 0), "edge"), 9)[:, ::-1]
    expected = padasip.filters.FilterLMS(9, mu=0.01, w="zeros").run(d, rows)[0]
    output = Lms(cost="square", mu=0.01).reference().apply(2000 * np.column_stack([d, x])) / 2000
    np.testing.assert_allclose(output, expected, atol=1e-12)


@pytest.mark.parametrize(("cost", "influence"), [("exact", np.tanh), ("tanh", None), ("sign", np.sign)])
def test_float_follows_equations_6_and_8(cost, influence):
    x, d = np.random.default_rng(1).normal(size=(2, 300))
    weights, expected, mu, beta = np.zeros(3), [], 0.02, 0.8
    for row, wanted in zip(sliding_window_view(np.pad(x, (2, 0), "edge"), 3)[:, ::-1], d, strict=True):
        expected.append(weights @ row)
        e = wanted - expected[-1]
        eq8 = np.sign(e) if abs(e) > 1 / beta else (2 * beta - beta**2 * abs(e)) * e
        weights = weights + mu * (influence(beta * e) if influence else eq8) * row
    filter = Lms(taps=3, cost=cost, mu=mu, beta=beta, normalise=False)
    np.testing.assert_allclose(
        filter.reference().apply(2000 * np.column_stack([d, x])) / 2000, expected, atol=1e-12
    )
    assert quadratic_tanh(0.5) == 0.75


def test_the_exact_tanh_has_no_core():
    with pytest.raises(EcgateError, match="only in float"):
        make_core("lms:cost=exact")


@ARCHS
def test_identification_benchmark(arch):
    filter, (truth, codes) = Lms(arch=arch), identification_case(data("mitdb").parent)
    gain = identification_gain(truth, codes, rtl(filter, codes))
    plain = [Lms(cost="square", mu=mu).reference().apply(codes) for mu in np.geomspace(2e-4, 2e-2, 9)]
    assert gain >= 33
    assert gain >= 6 + max(identification_gain(truth, codes, output) for output in plain)
    assert gain == pytest.approx(identification_gain(truth, codes, filter.reference().apply(codes)), abs=0.5)


@ARCHS
@pytest.mark.parametrize("mode", ["identify", "cancel", "predict"])
@pytest.mark.slow
def test_a_whole_record(arch, mode):
    leads = Scale().encode(record("mitdb/119", channels=[0, 1]).read())
    assert len(rtl(Lms(arch=arch, mode=mode), leads[:, 0] if mode == "predict" else leads)) == 650_000


@ARCHS
@pytest.mark.parametrize("seed", range(3))
def test_finds_a_system_under_impulses_and_again_after_it_changes(arch, seed):
    rng, count = np.random.default_rng(seed), 10_000
    x, systems = np.rint(rng.normal(0, 2000, 2 * count)), rng.normal(0, 1 / 3, (2, 9))
    d = np.concatenate([np.convolve(x, systems[0])[:count], np.convolve(x, systems[1])[count : 2 * count]])
    d = np.where(
        rng.random(2 * count) < 0.01,
        rng.choice([-32768, 32767], 2 * count),
        np.rint(d + rng.normal(0, 50, 2 * count)),
    )
    codes, filter = np.column_stack([d, x]), Lms(arch=arch)
    rtl(filter, codes)
    errors = ((filter.weight_history(codes, count) - systems) ** 2).sum(axis=1) / (systems**2).sum(axis=1)
    assert (10 * np.log10(errors) < -35).all()


@pytest.mark.parametrize("peak", [0.2, 1, 5])
def test_defaults_converge_at_any_ecg_size(peak):
    clean = synthetic_ecg(120) * peak / 1.25
    codes = Scale().encode(np.column_stack([add_noise(clean, 500, ["impulses:clip=10"]), clean]))
    error = (Lms().model().apply(codes) - codes[:, 1])[40_000:]
    assert error.std() < 0.03 * codes[:, 1].std()


def test_errors_of_one_code_still_adapt():
    x = np.random.default_rng(0).integers(-500, 500, 60_000)
    weights = Lms(taps=1).weight_history(np.column_stack([np.rint(0.002 * x), x]), len(x))
    assert weights[0, 0] == pytest.approx(0.002, rel=0.25)


def test_leak_drains_weights_that_nothing_drives():
    x = np.concatenate([np.random.default_rng(0).integers(-2000, 2000, 4096), np.zeros(4096, int)])
    learnt, left = Lms(taps=1, leak=2**-12).weight_history(np.column_stack([x, x]), 4096)[:, 0]
    assert left / learnt == pytest.approx(np.exp(-1), rel=0.01)


@ARCHS
@pytest.mark.parametrize("kind", ["silence", "dc", "square"])
def test_hard_inputs_cause_no_wrap_and_no_drift(arch, kind):
    square = np.where(np.arange(200_000) // 50 % 2, 32767, -32768)
    x = {"silence": 0 * square, "dc": 0 * square + 32767, "square": square}[kind]
    filter, codes = Lms(arch=arch), np.column_stack([x, x])
    assert np.abs(rtl(filter, codes) - x)[100_000:].max() <= 300
    *_, earlier, later = filter.weight_history(codes, 50_000)
    assert np.abs(later - earlier).max() < 0.01


def test_weights_saturate():
    x = np.tile([300, -300], 20_000)
    filter, codes = Lms(taps=1, mu=0.5), np.column_stack([100 * x, x])
    assert np.array_equal(rtl(filter, codes)[-100:], 8 * x[-100:])


@pytest.mark.parametrize("engine", ["model", pytest.param("rtl", marks=pytest.mark.full)])
def test_ten_million_samples_leave_the_weights_where_they_were(engine):
    x = Scale().encode(record("mitdb/100").read()[:, 0])
    rng = np.random.default_rng(0)
    d = np.rint(np.convolve(x, [0.2, 0.5, 0.3])[: len(x)])
    codes = np.column_stack([np.tile(d, 16) + rng.integers(-20, 21, 16 * len(x)), np.tile(x, 16)])
    if engine == "rtl":
        rtl(Lms(), codes)
    assert np.abs(Lms().weight_history(codes, len(x))[4:] - [0.2, 0.5, 0.3, *[0] * 6]).max() < 0.01


@pytest.mark.parametrize("spec", ["lms:taps=64,mode=cancel", "lms:taps=1,arch=parallel,beta=2"])
def test_the_ends_of_the_range_of_taps(spec):
    rtl(parse_filter(spec), rough_input(parse_filter(spec)))


@ARCHS
def test_weights_read_out_and_freeze(arch):
    filter = Lms(taps=3, arch=arch, control=True, leak=0.01)
    core, codes = make_core(filter), rough_input(filter, 14)

    async def feed(ctx, rows):
        for signal, reference in rows.tolist():
            ctx.set(core.i.payload, {"signal": signal, "reference": reference})
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)
        await ctx.tick().repeat(core.latency)
        weights = []
        for index in range(4):
            ctx.set(core.weight_index, index)
            await ctx.tick().repeat(2)
            weights.append(ctx.get(core.weight) / 2**filter.formats.fraction)
        return weights

    async def bench(ctx):
        ctx.set(core.o.ready, 1)
        assert await feed(ctx, codes[:0]) == [0] * 4
        await feed(ctx, codes[:30])
        ctx.set(core.freeze, 1)
        expected = filter.weight_history(codes, 30 + filter.lateness)[0].tolist()
        assert await feed(ctx, codes[30:]) == [*expected, 0] and any(expected)

    simulate(core, bench)


def test_copies_of_the_parallel_core_keep_their_channels_apart():
    filter = Lms(taps=2, arch="parallel", channels=3)
    assert type(make_core(filter).cycles_per_sample) is int
    assert rtl(filter, rough_input(filter, 60)).any()


def test_a_plotted_point_stands_at_the_end_of_its_samples():
    codes = np.random.default_rng(0).integers(-2000, 2000, (10_000, 2))
    for plot in Lms(taps=1).plots(codes):
        ((seconds, _),) = plot.curves.values()
        assert (seconds[0], seconds[-1]) == pytest.approx((seconds[1] - seconds[0], 20), rel=0.01)


def test_the_float_reference_leaks_as_the_golden_model_does():
    x = np.random.default_rng(0).integers(-2000, 2000, 4000)
    codes = np.column_stack([x, x])
    leaking = Lms(taps=1, cost="square", mu=0.001, leak=2**-8)
    golden = leaking.model().apply(codes)
    assert np.std(golden - leaking.replace(leak=0).model().apply(codes)) > 100
    assert np.std(golden - leaking.reference().apply(codes)) < 10
