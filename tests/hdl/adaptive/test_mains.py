import numpy as np
import pytest
from scipy import signal

from ecgate.model import EcgateError, Mains, Scale, snr_db, synthetic_ecg
from ecgate.model.signals.noise import remove_wander, resample
from support import record, rtl, slow_after

SCALE = Scale()


def ecg(name, fs):
    source = record(name, duration=10)
    return resample(remove_wander(source.read()[:, 0], source.fs), source.fs, fs)


def sine(hz, fs, count, phase=1.0):
    return np.sin(2 * np.pi * hz * np.arange(count) / fs + phase)


@pytest.mark.parametrize(("hz", "fs"), slow_after(1, [(50, 500), (60, 360), (50, 2000)]))
@pytest.mark.parametrize("drift", [-0.3, 0, 0.3])
@pytest.mark.parametrize("millivolts", [0.2, 3])
def test_hum_is_cut_by_30_db_within_3_seconds(hz, fs, drift, millivolts):
    clean, filter = ecg("mitdb/115", fs), Mains(hz=hz, fs=fs)
    hum = millivolts * sine(hz + drift, fs, len(clean))
    codes = SCALE.encode(clean + hum)
    for output in (rtl(filter, codes), filter.reference().apply(codes)):
        assert (SCALE.decode(output) - clean)[3 * fs : 4 * fs].std() < hum.std() * 10 ** (-30 / 20)


@pytest.mark.parametrize("name", ["mitdb/101", "mitdb/208", "ptb-xl/HR06004", "ludb/3"])
def test_an_ecg_without_hum_is_left_alone(name):
    codes = SCALE.encode(ecg(name, 500))
    assert snr_db(codes, rtl(Mains(), codes)) >= 35


def test_hum_that_starts_late_and_then_drifts():
    clean = synthetic_ecg(30)
    hz = np.interp(np.arange(len(clean)), [7500, 15_000], [50.3, 49.7])
    hum = np.sin(2 * np.pi * np.cumsum(hz) / 500) * (np.arange(len(clean)) >= 5000)
    assert (SCALE.decode(rtl(Mains(), SCALE.encode(clean + hum))) - clean)[6500:].std() < 0.022


def test_harmonics():
    clean, filter = synthetic_ecg(8, 1000), Mains(harmonics=3, fs=1000)
    hum = sum(sine(50.2 * h, 1000, len(clean), h) / h for h in (1, 2, 3))
    assert (SCALE.decode(rtl(filter, SCALE.encode(clean + hum))) - clean)[4000:].std() < 0.01


def test_an_impulse_rings_far_less_than_through_a_notch():
    quiet = np.rint(400 * sine(50, 500, 3000) + np.random.default_rng(0).normal(0, 10, 3000))
    struck = quiet + 30_000 * (np.arange(3000) == 2500)
    ringing = (rtl(Mains(), struck) - rtl(Mains(), quiet))[2501:]
    notch = signal.lfilter(*signal.iirnotch(50, 25, 500), struck - quiet)[2501:]
    assert np.abs(ringing).max() <= 5 < 500 < np.abs(notch).max()


@pytest.mark.parametrize("level", [0, 32767, -32768])
def test_a_constant_passes(level):
    assert (rtl(Mains(), np.full(5000, level)) == level).all()


def test_a_full_scale_square_wave_at_the_mains_frequency_does_not_wrap():
    square = np.where(sine(50, 500, 20_000, 0.3) > 0, 32767, -32768)
    assert rtl(Mains(), square)[-5000:].std() < 0.6 * square.std()


def test_a_whole_record():
    assert len(rtl(Mains(hz=60, fs=360), SCALE.encode(record("mitdb/100").read()[:, 0]))) == 650_000


def test_a_harmonic_beyond_half_the_rate_is_refused():
    with pytest.raises(EcgateError, match="fewer harmonics"):
        Mains(harmonics=5, fs=360)


def snr_of_the_last_third(filter, offset, seconds):
    clean, harmonics = synthetic_ecg(seconds, filter.fs), range(1, filter.harmonics + 1)
    hum = sum(sine((filter.hz + offset) * h, filter.fs, len(clean), h) / h for h in harmonics)
    start = len(clean) * 2 // 3
    return snr_db(clean[start:], SCALE.decode(filter.model().apply(SCALE.encode(clean + hum)))[start:])


@pytest.mark.parametrize("harmonics", [3, 4, 5])
@pytest.mark.parametrize(("hz", "fs"), [(50, 1000), (60, 1000), (60, 620), (50, 520), (60, 8000)])
def test_peaky_hum_is_cancelled_at_any_rate(harmonics, hz, fs):
    filter = Mains(hz=hz, fs=fs, harmonics=harmonics, shape="peaky" if harmonics == 3 else "auto")
    assert min(snr_of_the_last_third(filter, offset, 9) for offset in (0, 0.2, -0.3)) >= 39


@pytest.mark.parametrize("settle", [0.15, 1, 2, 5, 10])
@pytest.mark.parametrize("fs", [250, 500, 2000])
def test_a_long_time_constant_keeps_its_precision(settle, fs):
    assert snr_of_the_last_third(Mains(fs=fs, settle=settle), 0.005, max(30 * settle, 9)) >= 40


def test_settings_that_do_not_lock_are_warned_of():
    clean = synthetic_ecg(20, 1000)
    peaky = SCALE.encode(clean + sum(sine(50.3 * h, 1000, len(clean), h) for h in (1, 2, 3)))
    assert "shape=peaky" in Mains(fs=1000, harmonics=3).advice(peaky)[0]
    assert not Mains(fs=1000, harmonics=3, shape="peaky").advice(peaky)
    off_pitch = SCALE.encode(clean + sine(50.4, 1000, len(clean)))
    assert "does not settle" in Mains(fs=1000, settle=3).advice(off_pitch)[0]


def test_the_core_follows_peaky_hum_through_every_quadrant():
    clean = synthetic_ecg(4)
    hum = sum(sine(51.5 * h, 500, len(clean), h) / h for h in (1, 2))
    codes, filter = SCALE.encode(clean + hum), Mains(harmonics=2, shape="peaky")
    assert len(rtl(filter, codes)) == len(codes)
