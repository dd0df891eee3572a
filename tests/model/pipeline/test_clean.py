"""The one call, and the traps that the first release set around it."""

import warnings
from importlib import metadata

import numpy as np
import pytest
import scipy

import ecgate
from ecgate.model import Ecg, Median, Scale, add_noise, synthetic_ecg

ECG = add_noise(synthetic_ecg(6), 500, ["emg:snr=20", "impulses:clip=5"])
CODES = Scale().encode(ECG)


def test_clean_keeps_shape_unit_timing_and_gaps():
    leads = np.c_[ECG, -ECG, np.full(len(ECG), np.nan)]
    leads[700:720, 1] = np.nan
    given, output = leads.copy(), ecgate.clean(leads, 500)
    np.testing.assert_array_equal(leads, given)
    np.testing.assert_array_equal(np.isnan(output), np.isnan(leads))
    np.testing.assert_array_equal(output[:, 0], ecgate.clean(ECG, 500))
    np.testing.assert_allclose(ecgate.clean(1000 * ECG, 500, unit="µV"), 1000 * output[:, 0], atol=1)
    assert scipy.signal.correlate(output[:, 0], synthetic_ecg(6)).argmax() == len(ECG) - 1


def test_clean_takes_any_filter_and_keeps_no_state():
    expected = scipy.ndimage.median_filter(ECG, 5, mode="nearest")
    for filter in ("median:window=5", ["median:window=5", "median:window=1"], Median(window=5)):
        ecgate.clean(ECG[::-1] + 3, 500, filter)
        np.testing.assert_allclose(ecgate.clean(ECG.tolist(), 500, filter), expected, atol=2.6e-4)


@pytest.mark.parametrize(
    ("signal", "fs", "words"),
    [
        (np.zeros((300, 400)), 500, "at most 256 channels"),
        (ECG, 1e9, "sample rate"),
        (1j * ECG, 500, "real numbers"),
    ],
)
def test_clean_refuses_by_cause(signal, fs, words):
    with pytest.raises(ecgate.EcgateError, match=words):
        ecgate.clean(signal, fs)


@pytest.mark.parametrize("suffix", ["csv", "hea", "edf", "npy"])
def test_what_write_writes_read_reads(tmp_path, suffix):
    ecgate.write(tmp_path / f"o.{suffix}", 1000 * ECG, 500, "uV")
    signal, fs, unit, _ = ecgate.read(tmp_path / f"o.{suffix}")
    assert (fs, unit) == (500, "uV")
    np.testing.assert_allclose(signal, 1000 * ECG, atol=0.3)


def test_the_version():
    assert ecgate.__version__ == metadata.version("ecgate")


def test_the_reference_warns_of_millivolts_but_not_of_codes():
    with pytest.warns(UserWarning, match="physical values"):
        Median().reference().apply(ECG)
    with warnings.catch_warnings(action="error"):
        Median().reference().apply(Scale().steps(ECG))


def test_the_step_follows_the_unit():
    assert Median(unit="uV").lsb == Median().replace(unit="uV").lsb == 0.5
    assert Median(unit="uV", lsb=2).lsb == 2
    np.testing.assert_array_equal(Ecg(unit="uV").model().apply(CODES), Ecg().model().apply(CODES))


def test_encoding_warns_of_clipping():
    with pytest.warns(UserWarning, match="1 values lie outside"):
        assert Scale().encode([1, 99]).tolist() == [2000, 32767]


def test_a_second_apply_starts_afresh():
    model = Ecg().model()
    np.testing.assert_array_equal(model.apply(CODES), model.apply(CODES))


def test_a_scale_is_fitted_to_an_array_as_to_one_chunk():
    skewed = np.r_[ECG, 1e4]
    assert Scale.fit(skewed, "mV") == Scale.fit(skewed.tolist(), "mV") == Scale.fit([skewed], "mV")
    assert abs(Scale.fit(skewed, "mV").offset - ECG.mean()) < 0.01


def test_mains_may_be_a_number():
    assert Ecg(mains=50.0) == Ecg(mains=50) == Ecg(mains="50")


def test_leads_on_threads_keep_their_own_gaps_over_many_chunks():
    """The workers read ahead of the rows that are given out, and a gap spans two chunks."""
    leads = np.random.default_rng(0).normal(0, 1, (200_000, 3))
    leads[65_000:66_000, 0] = leads[131_072:131_075, 1] = leads[-5:, 2] = np.nan
    together = ecgate.clean(leads, 500, "median:window=9")
    np.testing.assert_array_equal(np.isnan(together), np.isnan(leads))
    for lead, column in zip(leads.T, together.T, strict=True):
        np.testing.assert_array_equal(column, ecgate.clean(lead, 500, "median:window=9"))


@pytest.mark.parametrize("spec", ["ecg", "qrs"])
def test_stages_that_run_ahead_in_a_thread_give_the_same_bits(spec):
    codes = Scale().encode(add_noise(synthetic_ecg(30), 500, ["emg:snr=10", "mains"]))
    model = ecgate.model.parse_filter(spec).model()
    outputs = np.concatenate(list(model.stream(np.array_split(codes, 20), ahead=True)))
    np.testing.assert_array_equal(outputs, model.apply(codes))
