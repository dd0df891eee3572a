"""`ecgate live`: its server, and its page in a real browser."""

import http.client
import json
import re
import shutil
import socket
import time
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import ecgate
from board_support import expected_raw, running, virtual_board
from ecgate.boards import Ads1292, Design
from ecgate.boards.host.playlist import MADE_UP_BPM
from ecgate.model import Mean, synthetic_ecg
from support import need

pytestmark = pytest.mark.slow
PATIENCE_SECONDS = 120
RIGHT_RATE = re.compile(f"^({'|'.join(str(MADE_UP_BPM + off) for off in (-1, 0, 1))})$")
JSON = {"Content-Type": "application/json"}


def live(*arguments):
    return running("live", "--no-open", *arguments)


def ask(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def state_when(url, condition):
    start = time.monotonic()
    while not condition(state := json.loads(ask(url, "/state")[1])):
        assert time.monotonic() - start < PATIENCE_SECONDS, state["trouble"]
        time.sleep(0.2)
    return state


@pytest.fixture
def page():
    """It must raise no error, and ask for nothing that is not the page's own."""
    need("chromium")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, errors, hosts = browser.new_page(viewport={"width": 1100, "height": 700}), [], set()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        yield page
        assert not errors and hosts == {urlsplit(page.url).netloc}
        browser.close()


def ink(page, left=0.0, right=1.0):
    """The places of the dark pixels between two shares of the paper's width."""
    return page.evaluate(
        """([left, right]) => {
            const canvas = document.getElementById("paper"), {width, height} = canvas, dark = [];
            const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
            for (let at = 0; at < width * height; at++) {
                const x = at % width;
                if (data[4 * at] < 150 && x >= left * width && x < right * width) dark.push(at);
            }
            return dark.join();
        }""",
        [left, right],
    )


def moves(page, seconds=PATIENCE_SECONDS):
    """Whether both halves of the paper change within so many seconds."""
    halves, start = ((0, 0.5), (0.5, 1)), time.monotonic()
    before = [ink(page, *half) for half in halves]
    while time.monotonic() - start < seconds:
        page.wait_for_timeout(300)
        if all(ink(page, *half) != old for half, old in zip(halves, before, strict=True)):
            return True
    return False


def test_a_board_that_goes_away_and_comes_back(page, tmp_path):
    board = ("-f", "mean:window=3", "--frontend", "ads1298", "--beats", "--link", tmp_path / "port")
    with live("--port", tmp_path / "port", "--folder", tmp_path) as said:
        with virtual_board(*board, "--detach", "V3"):
            page.goto(said["url"])
            expect(page.locator("#off")).to_have_text("V3")
            page.get_by_role("button", name="Record").click()
            expect(page.locator("#rate")).to_have_text(RIGHT_RATE)
            expect(page.locator("#rate-name")).to_contain_text("from the board")
            expect(page.locator("#mismatches")).to_have_text(re.compile(r"^0 of [1-9],\d{3} checked"))
            expect(page.locator("#view option").first).to_have_text("12 leads")
            assert moves(page)
        expect(page.get_by_role("alert")).to_contain_text("Waiting")
        expect(page.locator("#rate")).to_have_text("\u2013")
        expect(page.locator("#recording")).to_contain_text("wrote")
        assert not moves(page, 1)
        with virtual_board(*board, "--damage", 0.00005):
            expect(page.get_by_role("alert")).to_be_hidden()
            expect(page.locator("#off")).to_have_text("none")
            expect(page.locator("#lost")).to_have_text(re.compile("^[1-9]"))
            rested = state_when(said["url"], lambda state: state["resting"])["tally"]["checked"]
            page.get_by_role("button", name="Check again").click()
            state_when(said["url"], lambda state: state["tally"]["checked"] > rested)
            assert moves(page)
    (recorded,) = tmp_path.glob("ecg_*.csv")
    rows = np.genfromtxt(recorded, delimiter=",", names=True)
    assert len(rows) > 500 and rows["off_V3"].all() and rows["beat"].any() and not rows["lost"].any()


def test_without_a_board(page):
    with live("-f", "monitor") as said:
        page.goto(said["url"])
        expect(page.locator("#source")).to_contain_text("No board is attached")
        expect(page.locator("#rate")).to_have_text(RIGHT_RATE)
        page.get_by_label("hum").check()
        state = state_when(said["url"], lambda state: state["noises"]["hum"])
        later = state_when(
            said["url"], lambda now: now["tally"]["samples"] > state["tally"]["samples"] + 1500
        )
        raw, filtered = (np.abs(np.fft.rfft(later["traces"][at][-500:]))[50] for at in (1, 13))
        assert raw > 5 * filtered

        page.get_by_label("hum").uncheck()
        page.get_by_label("Show").select_option(label="II")
        page.get_by_label("raw").uncheck()
        page.get_by_role("button", name="Pause").click()
        assert not moves(page, 1)
        page.get_by_role("button", name="Resume").click()
        assert moves(page)
    expect(page.get_by_role("alert")).to_contain_text("has stopped")


def test_noise_and_a_flat_line_show_no_rate(page, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.5, 2000)
    ecgate.write(tmp_path / "in.hea", np.concatenate([noise, np.zeros(1750), synthetic_ecg(30, 250)]), 250)
    with live(tmp_path / "in.hea", "-f", "mean:window=3") as said:
        page.goto(said["url"])
        expect(page.locator("#rate")).to_have_text("noisy")
        expect(page.locator("#per-minute")).to_be_hidden()
        expect(page.locator("#rate")).to_have_text("no ECG")
        expect(page.locator("#rate")).to_have_text(re.compile(r"^(6[6-9]|7[0-4])$"))
        expect(page.locator("#per-minute")).to_be_visible()


def test_the_scale_of_the_paper_and_a_files_text(page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    # A pulse of 2 mV each second.
    (tmp_path / "<b>").mkdir()
    ecgate.write(tmp_path / "<b>/pulses.hea", 2.0 * (np.arange(2000) % 500 // 10 == 20), 500, names=[name])
    with live(tmp_path / "<b>/pulses.hea", "-f", "median:window=3") as said:
        page.goto(said["url"])
        expect(page.locator("#view option")).to_have_text(name)
        expect(page.locator("#source")).to_contain_text("<b>/pulses.hea")
        assert page.locator("img, b").count() == 0
        page.get_by_label("raw").uncheck()
        state_when(said["url"], lambda state: state.get("tally", {}).get("samples", 0) > 2800)
        y, x = np.divmod(np.array(ink(page, 0.25).split(","), int), 1100)
    millimetres, baseline = 25.4 / 96, y.max()
    high = np.unique(x[(y < baseline - 60) & (y > baseline - 70)])
    starts = high[np.diff(high, prepend=-99) > 20]
    assert np.diff(starts[:3]) * millimetres == pytest.approx([25, 25], abs=0.5)
    near = (np.abs(x - starts[1] - 1) <= 1) & (y > baseline - 100)
    assert np.ptp(y[near]) * millimetres == pytest.approx(20, abs=1)


def test_only_its_own_page_is_answered(cli, tmp_path):
    with live("-f", "mean", "--folder", tmp_path) as said:
        url, port = said["url"], urlsplit(said["url"]).port
        state_when(url, lambda state: not state["trouble"])
        listening = [
            c.laddr.ip
            for child in psutil.Process().children()
            for c in child.net_connections()
            if c.laddr.port == port
        ]
        assert set(listening) == {"127.0.0.1"}
        assert ask(url, "/", Host=f"localhost:{port}")[0] == ask(url, "/state", Origin=url[:-1])[0] == 200
        for headers in (
            {"Host": f"example.org:{port}"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
        ):
            assert ask(url, "/state", **headers)[0] == 403
            assert ask(url, "/record", {"format": ".csv"}, **JSON, **headers)[0] == 403
        assert ask(url, "/record", {"format": ".csv"})[0] == 415
        unknown_charset = {"Content-Type": "application/json; charset=none"}
        assert ask(url, "/record", {"format": ".csv"}, **unknown_charset)[0] == 400
        for path, body in (
            ("/record", {"format": "/x.csv"}),
            ("/record", [1]),
            ("/noise", {"name": "x", "on": True}),
            ("/state?since=x", None),
        ):
            assert ask(url, path, body, **JSON)[0] == 400
        assert ask(url, "/monitor.py")[0] == 404
        cli("live", "--no-open", "-f", "mean", "--http", port).refused("cannot listen", "--http")
    assert not list(tmp_path.iterdir())
    cli("live", "x.csv", "--port", "port").refused("its own signal")
    cli("live", "-f", "lms:mode=cancel").refused("another -f")


def test_a_browser_that_stalls_costs_no_sample(tmp_path):
    with (
        virtual_board("-f", "mean:window=3") as (port, _),
        live("--port", port, "--folder", tmp_path) as said,
    ):
        url, address = said["url"], urlsplit(said["url"])
        state_when(url, lambda state: not state["trouble"])
        assert ask(url, "/record", {"format": ".csv"}, **JSON)[0] == 200
        with socket.create_connection((address.hostname, address.port)) as stalled:
            stalled.sendall(f"GET /state HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode() * 300)
            state = state_when(url, lambda state: state["bpm"] and state["recording"]["seconds"] > 4)
    assert (state["detector"], state["tally"]["lost"]) == ("host", 0) and state["bpm"] == pytest.approx(
        70, abs=4
    )
    (recorded,) = tmp_path.glob("ecg_*.csv")
    codes = np.rint(np.genfromtxt(recorded, delimiter=",", names=True)["raw_mV"] / 0.0005).astype(np.int64)
    played = expected_raw(Design(Mean(), Ads1292()), synthetic_ecg(60))
    assert len(codes) > 2000 and codes.tobytes() in played.tobytes()


def shaded_rows(page):
    """The share of the paper's rows of pixels that have some of the blue that marks a repair."""
    return page.evaluate(
        """() => {
            const canvas = document.getElementById("paper"), {width, height} = canvas, rows = new Set();
            const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
            for (let at = 0; at < width * height; at++) {
                if (data[4 * at + 2] > 245 && data[4 * at] < 225) rows.add(Math.floor(at / width));
            }
            return rows.size / height;
        }"""
    )


def test_a_repaired_electrode_is_named_and_its_lead_shaded(page):
    noise = "motion:electrode=V3,rms=0.3,after=4"
    with live("-f", "repair:learn=2", "--noise", noise) as said:
        page.goto(said["url"])
        expect(page.locator("#repaired")).to_have_text("check V3")
        page.get_by_label("raw").uncheck()
        page.get_by_label("Show").select_option(label="V3")
        assert shaded_rows(page) > 0.5
        page.get_by_label("Show").select_option(label="I")
        assert shaded_rows(page) < 0.1
        page.get_by_label(noise).uncheck()
        expect(page.locator("#repaired")).to_have_text("none")
