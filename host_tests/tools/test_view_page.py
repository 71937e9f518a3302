"""The page in real Chromium, fed by the real firmware on a virtual board."""

import io
import re
import shutil
import signal
import subprocess
import sys
from base64 import b64decode
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy.spatial.transform import Rotation

from q2e_firmware.settings import KEYS, parse, show
from q2e_tools.view.allowed import REQUEST
from q2e_tools.virtual.flight import noisy_attitude
from support.rotations import apart_deg, quaternion_of
from support.viewing import PATIENCE_S, viewing, wait_for

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")

AXIS_COLOURS = {"x": (255, 117, 133), "y": (78, 214, 160), "z": (88, 169, 255)}
SKY, GROUND = (47, 127, 208), (134, 88, 47)
BEARING, ELEVATION = np.radians([140, 25])  # of the camera
SCREEN_RIGHT = np.array([-np.cos(BEARING), np.sin(BEARING), 0])
SCREEN_UP = np.array(
    [*(-np.sin(ELEVATION) * np.array([np.sin(BEARING), np.cos(BEARING)])), np.cos(ELEVATION)]
)
PANELS = "Basics", "Mounting", "Settings", "Wiring"
BOXES = "all => all.filter(e => e.checkVisibility()).map(e => e.getBoundingClientRect().toJSON())"
VALUES = "all => all.map(e => e.value)"
# All that sticks out of the window, and all but the messages that hides a part of its content.
CUT_OFF = """() => [...document.querySelectorAll("body, body :not(li, option, optgroup, path)")]
  .filter(e => {
    const box = e.getBoundingClientRect();
    const hides = getComputedStyle(e).overflow != "visible" && e.id != "messages";
    const spills = e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1;
    const mustFit = hides || e.matches(".card, button, figcaption, .plot p, body");
    return box.right > innerWidth || box.bottom > innerHeight || (mustFit && spills);
  }).map(e => e.id || e.outerHTML.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def blank_page(browser):
    page = browser.new_page(viewport={"width": 1366, "height": 650})
    page.set_default_timeout(PATIENCE_S * 1000)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: "Policy" in message.text and errors.append(message.text))
    yield page
    page.close()
    assert errors == []


@pytest.fixture
def bench():
    with viewing() as bench:
        yield bench


@pytest.fixture
def page(bench, blank_page):
    blank_page.goto(bench.url)
    expect(blank_page.locator("#save")).to_be_enabled()
    return blank_page


def zyx(*angles_deg):
    return Rotation.from_euler("ZYX", angles_deg, degrees=True)


def press(page, name):
    page.get_by_role("button", name=name).click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def wait_for_angles(page, expected_deg):
    def shown():
        texts = page.locator(".plot output").all_text_contents()
        return [
            float(text.split()[0].strip("°").replace("−", "-").replace("–", "nan"))
            for text in texts
        ]

    wait_for(lambda: shown() == pytest.approx(expected_deg, abs=0.05))


def pixels(page, selector):
    data = page.locator(selector).evaluate("canvas => canvas.toDataURL()").partition(",")[2]
    return np.asarray(Image.open(io.BytesIO(b64decode(data)))).astype(int)


def where(image, colour):
    """The (right, up) offsets from the image's centre of the pixels that have this colour."""
    rows, columns = np.nonzero(
        (abs(image[..., :3] - colour).max(axis=2) < 8) & (image[..., 3] > 99)
    )
    return np.column_stack([columns - image.shape[1] / 2, image.shape[0] / 2 - rows])


def label_at(page, name):
    scene, label = (page.locator(each).bounding_box() for each in ("#scene", f"#label-{name}"))
    right = label["x"] + label["width"] / 2 - scene["x"] - scene["width"] / 2
    return np.array([right, scene["y"] + scene["height"] / 2 - label["y"] - label["height"] / 2])


def degrees_off(on_screen, in_world):
    """Perspective scales an offset from the centre of view, but keeps its direction."""
    seen, expected = complex(*on_screen), complex(in_world @ SCREEN_RIGHT, in_world @ SCREEN_UP)
    return abs(np.angle(seen / expected, deg=True))


@pytest.mark.slow
def test_the_model_turns_the_right_way(page, bench):
    assert degrees_off(label_at(page, "N") - label_at(page, "S"), np.array([0, 1, 0])) < 5
    assert degrees_off(label_at(page, "E") - label_at(page, "W"), np.array([1, 0, 0])) < 5
    enu_to_ned = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    upside_down = Rotation.from_euler("x", 180, degrees=True)
    for seq, frame, pose in [
        ("ZYX", "enu", zyx(0, 0, 0)),
        ("ZYX", "enu", zyx(90, 0, 0)),
        ("ZYX", "enu", zyx(0, -45, 0)),
        ("ZYX", "enu", zyx(0, 0, 60)),
        ("zxz", "enu", zyx(60, -20, 30)),
        ("ZYX", "ned", zyx(100, -30, 40)),
        ("yxz", "ned", zyx(10, 35, -20)),
    ]:
        bench.hold_at(pose)
        page.select_option("#seq", seq)
        page.select_option("#frame", frame)
        reported = enu_to_ned * pose * upside_down if frame == "ned" else pose
        wait_for_angles(page, reported.as_euler(seq, degrees=True))
        expect(page.locator("#axes-note")).to_contain_text("z down" if frame == "ned" else "z up")
        axes = (pose * upside_down if frame == "ned" else pose).apply(np.eye(3))
        image = pixels(page, "#scene canvas")
        origin = np.array([0, 0.04 * image.shape[0]])
        for (name, colour), axis in zip(AXIS_COLOURS.items(), axes, strict=True):
            assert degrees_off(label_at(page, name) - origin, axis) < 2
            assert degrees_off(where(image, colour).mean(axis=0) - origin, axis) < 4


@pytest.mark.slow
def test_the_instruments_read_as_a_pilots_do(page, bench):
    expect(page.locator("#attitude")).to_have_text("Nose level, wings level")
    bench.hold_at(zyx(60, 20, -30))
    expect(page.locator("#heading")).to_have_text("Heading 030°")
    expect(page.locator("#attitude")).to_have_text("Nose 20° down, bank 30° left")
    horizon = pixels(page, "#horizon")
    sky, ground = where(horizon, SKY), where(horizon, GROUND)
    assert len(ground) > 2 * len(sky)
    clockwise_deg = lambda points: np.degrees(np.arctan2(*points.mean(axis=0)))  # noqa: E731
    assert clockwise_deg(sky) == pytest.approx(30, abs=4)
    north = where(pixels(page, "#compass"), AXIS_COLOURS["x"])
    assert clockwise_deg(north) == pytest.approx(-30, abs=4)


@pytest.mark.slow
def test_the_overlay_shows_what_the_hold_spares(page, bench):
    def amber():
        return where(pixels(page, ".plot:nth-of-type(4) canvas"), (255, 192, 77))

    bench.motion = lambda t_s: noisy_attitude(6 + t_s % 3.5)
    expect(page.locator("#flags")).to_contain_text("Hold active")
    wait_for(lambda: (pixels(page, ".plot:nth-of-type(4) canvas")[..., 3] == 0x38).sum() > 200)
    assert len(amber()) == 0
    page.get_by_role("switch").check()
    expect(page.locator("#offer")).to_contain_text("other port gets it too")
    assert bench.changes_sent() == []
    press(page, "Ask for it")
    expect(page.locator("#loan")).to_have_text("Borrowed: extras=quaternion")
    wait_for(lambda: len(amber()) > 100 and np.ptp(amber()[:, 1]) > 30)
    page.get_by_role("switch").uncheck()
    wait_for(lambda: len(amber()) == 0)
    expect(page.locator("#loan")).to_be_hidden()


@pytest.mark.slow
def test_the_controls_reach_the_board(page, bench):
    bench.hold_at(zyx(60, 20, -30))
    wait_for_angles(page, [60, 20, -30])
    for button, angles in (("Heading", [0, 20, -30]), ("Full", [0, 0, 0]), ("Undo", [60, 20, -30])):
        page.get_by_role("button", name=button).click()
        wait_for_angles(page, angles)
    page.locator("#band").fill("12")
    wait_for(lambda: float(bench.state()["settings"]["band_deg"]) == 12)
    expect(page.locator("#levels")).to_contain_text("Magnetometer")
    page.get_by_role("button", name="Calibrate").click()
    expect(page.locator("#advice")).to_contain_text("Done")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#outcome")).to_contain_text("saved")


@pytest.mark.slow
def test_the_page_explains_the_signs_and_marks_a_tare_and_what_is_unsaved(page, bench):
    bench.hold_at(zyx(60, -40, 0))
    wait_for_angles(page, [60, -40, 0])
    expect(page.locator("#attitude")).to_contain_text("Nose 40° up")
    expect(page.locator("#signs-note")).to_contain_text("nose up is a negative pitch")
    expect(page.locator(".plot small").nth(1)).to_have_text("+ is nose down")
    expect(page.locator("#signs-note")).to_contain_text("from east (090)")
    assert page.locator("#tared").is_hidden() and page.locator("#unsaved").is_hidden()
    press(page, "Heading")
    expect(page.locator("#heading")).to_have_text("Heading 000° from the tare")
    expect(page.locator("#signs-note")).to_contain_text(
        "A tare sets yaw to 0, which ENU calls east"
    )
    expect(page.locator("#label-N")).to_have_text("0")
    expect(page.locator("#tared")).to_be_visible()
    expect(page.locator("#unsaved")).to_be_visible()
    press(page, "Save")
    expect(page.locator("#unsaved")).to_be_hidden()
    page.select_option("#frame", "ned")
    expect(page.locator(".plot small").nth(1)).to_have_text("+ is nose up")
    wait_for_angles(page, [0, 40, 0])


@pytest.mark.slow
@pytest.mark.parametrize("yaw_deg", [40, 180])
def test_a_tenth_of_a_degree_fills_the_plot(page, bench, yaw_deg):
    bench.motion = lambda t_s: quaternion_of("ZYX", [yaw_deg + 0.1 * np.sin(9 * t_s), 0, 0])
    page.select_option("#span", "2")
    bench.next_samples(300)

    def fills():
        image = pixels(page, ".plot:nth-of-type(2) canvas")
        trace = where(image, AXIS_COLOURS["z"])
        heights = np.histogram(trace[:, 1], bins=8)[0]  # a wave, and not two lines or a step
        return len(trace) and np.ptp(trace[:, 1]) > image.shape[0] / 2 and heights.min() > 20

    wait_for(fills)


@pytest.mark.slow
def test_a_pause_stops_the_plots_and_the_cursor_reads_the_past(page, bench):
    bench.motion = lambda t_s: quaternion_of("ZYX", [10 * t_s, 0, 0])
    bench.next_samples(600)
    page.reload()  # so that it is not behind
    page.select_option("#span", "5")
    expect(page.locator(".plot output").first).to_contain_text("°")
    press(page, "Pause")
    expect(page.locator("#moment")).to_have_text("paused")
    number = lambda text: float(re.search(r"-?[\d.]+", text.replace("−", "-"))[0])  # noqa: E731
    yaw, heading = page.locator(".plot output").first, page.locator("#heading")
    end_deg, picture = number(yaw.text_content()), pixels(page, ".plot:nth-of-type(2) canvas")
    expect(heading).not_to_have_text(heading.text_content())
    assert (pixels(page, ".plot:nth-of-type(2) canvas") == picture).all()
    page.locator(".plot canvas").first.hover()
    expect(page.locator("#moment")).to_contain_text("at −2.")
    age_s = -number(page.locator("#moment").text_content())
    assert apart_deg(number(yaw.text_content()), end_deg - 10 * age_s) < 0.15
    press(page, "Resume")
    expect(page.locator("#moment")).to_be_empty()


@pytest.mark.slow
def test_rates_are_asked_for_and_a_refusal_is_explained(page, bench):
    bench.motion = lambda t_s: quaternion_of("ZYX", [30 * t_s, 0, 0])
    bench.request("set rate_hz 150")
    open_tab(page, "Rates")
    press(page, "Ask for them")
    expect(page.locator("#offer")).to_contain_text(re.compile("UART has no room.*lower rate_hz"))
    open_tab(page, "Settings")
    page.get_by_label("Frames a second").fill("50")
    page.keyboard.press("Enter")
    press(page, "Try again")
    wait_for_angles(page, [0, 0, 30])
    open_tab(page, "Acceleration")
    wait_for_angles(page, [0, 0, 9.81])
    press(page, "Borrowed")
    expect(page.locator("#offer")).to_be_visible()
    assert bench.in_effect("extras") == "none"


@pytest.mark.slow
def test_each_setting_is_on_the_page_and_each_choice_is_the_firmwares(page, bench):
    names = page.locator("[name]:not(meta)").evaluate_all("all => all.map(e => e.name)")
    assert sorted(names + page.locator("#wiring dt").all_text_contents()) == sorted(KEYS)
    for name in names:
        assert REQUEST.fullmatch(f"set {name} 0")
        for choice in page.locator(f"[name={name}] option").evaluate_all(VALUES):
            assert show(parse(name, choice)) == choice
    open_tab(page, "Settings")
    page.get_by_label("Declination").fill("200")
    expect(page.locator("#help")).to_contain_text("declination_deg: how far magnetic north")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text(re.compile("^declination_deg.*-180 to 180"))
    expect(page.get_by_label("Declination")).to_have_value("0")
    page.get_by_label("Held angle").select_option("outer")
    wait_for(lambda: bench.in_effect("hold") == "outer")


@pytest.mark.slow
def test_a_crooked_mounting_from_start_to_end_with_nothing_cut_off(
    page, bench, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    placement = zyx(-100, 12, 175)
    for name in ("Full", "Record"):
        press(page, name)
    expect(page.locator("#unsaved")).to_be_visible()
    for name in PANELS:
        open_tab(page, name)
        press(page, "Save")
        expect(page.locator("#outcome")).to_contain_text("saved")
        assert page.evaluate(CUT_OFF) == []
    open_tab(page, "Mounting")
    bench.hold_at(placement)
    press(page, "Start the guide")
    press(page, "It is level")
    for title, body in (("2 of 3: Turn", zyx(80, 0, 0)), ("3 of 3: Raise", zyx(80, -45, 0))):
        expect(page.locator("#guide-title")).to_contain_text(title)
        assert page.evaluate(CUT_OFF) == []
        bench.hold_at(body * placement)
    expect(page.locator("#guide-title")).to_contain_text("crooked")
    assert page.evaluate(CUT_OFF) == []
    press(page, "Use as measured: -100,12,175")
    wait_for_angles(page, [80, -45, 0])
    press(page, "Stop ·")
    expect(page.locator("#outcome")).to_contain_text(next(tmp_path.glob("q2e-*.csv")).name)


@pytest.mark.slow
def test_a_lost_sensor_and_a_pulled_cable_are_explained_and_outlived(page, bench):
    bench.port.injected.append(bench.board.bus.unplug)
    expect(page.get_by_role("alert")).to_contain_text("No frames The board finds no sensor")
    expect(page.locator("#source")).to_have_text("No sensor on test bench")
    expect(page.locator("#levels")).to_have_text("No sensor has answered.")
    expect(page.locator("#messages [data-times]").last).to_contain_text("no sensor")
    expect(page.locator("#save")).to_be_enabled()
    bench.port.injected.append(bench.board.bus.plug)
    expect(page.get_by_role("alert")).to_be_hidden()
    with bench.unplugged():
        expect(page.locator("#locked")).to_contain_text("The board is unplugged")
        for control in ("#save", "#seq", "#compare"):
            expect(page.locator(control)).to_be_disabled()
        for name in PANELS:
            open_tab(page, name)
            assert page.evaluate(CUT_OFF) == []
    expect(page.locator("#locked")).to_be_hidden()
    expect(page.locator("#source")).to_have_text("BNO055 on test bench")


def test_the_page_draws_and_fits_and_text_from_the_wire_stays_text(page, bench):
    """One test for all three, as a browser is costly."""
    expect(page.locator("#heading")).to_have_text("Heading 090°")
    assert page.evaluate(CUT_OFF) == []
    markup = "<img src=x onerror=document.title=1><b>bold</b>"
    lines = [markup + "\x1b[2J", f"calibration gyro=10%: {markup}", '</script>"}']
    bench.port.injected.append("".join(f"\n# {line}\r\n" for line in lines).encode())
    expect(page.locator("#messages")).to_contain_text(markup + '?[2J</script>"}')
    expect(page.locator("#advice")).to_have_text(f"Now: {markup}")
    assert page.locator("main img, main b").count() == 0
    assert page.title() == "q2e view"


@pytest.mark.slow
def test_fits_a_phone(page, bench):
    bench.port.injected.append(b"\n# " + b"w" * 300 + b"\r\n")
    expect(page.locator("#messages")).to_contain_text("www")
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    for name in PANELS:
        open_tab(page, name)
        for box in page.locator("canvas, button, select, input").evaluate_all(BOXES):
            assert box["x"] >= 0 and box["x"] + box["width"] <= 320 and box["width"] >= 30


@contextmanager
def running(*arguments):
    """Gives the first word that the command prints."""
    if sys.platform == "win32":
        pytest.skip("needs POSIX signals")
    command = [sys.executable, "-m", "q2e_tools", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[0]
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0 or arguments[0] != "view"


@pytest.mark.slow
@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_the_demo_needs_no_board_and_no_network(blank_page, sensor):
    page, requested = blank_page, []
    page.on("request", lambda request: requested.append(request.url))
    with running("view", "--demo", sensor, "--no-browser") as url:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", url)
        page.goto(url)
        expect(page.locator("#source")).to_have_text(
            re.compile(f"{sensor[:3]}.* on virtual board", re.IGNORECASE)
        )
        expect(page.locator("#heading")).to_contain_text("Heading")
        open_tab(page, "Rates")
        expect(page.locator(".plot output").first).to_contain_text("°/s")
        open_tab(page, "Mounting")
        for name in ("Start the guide", "It is level", "Use +y+z+x"):
            press(page, name)
        expect(page.get_by_label("Mount")).to_have_value("+y+z+x")
        assert all(address.startswith(url) for address in requested)
    expect(page.get_by_role("alert")).to_contain_text("has ended")
    expect(page.locator("#locked")).to_contain_text("q2e view has ended")


@pytest.mark.slow
def test_the_guide_says_that_nobody_holds_the_board_of_q2e_sim(blank_page):
    page = blank_page
    with running("sim") as port, running("view", "--port", port, "--no-browser") as url:
        page.goto(url)
        open_tab(page, "Mounting")
        expect(page.locator("#guide-text")).to_contain_text(re.compile("itself.*view --demo", re.S))
        assert page.evaluate(CUT_OFF) == []
        press(page, "Start anyway")
        expect(page.locator("#guide-title")).to_contain_text("Lay it level")
        expect(page.locator("#guide-note")).to_contain_text("moves by itself")
        press(page, "Cancel")
        expect(page.locator("#loan")).to_be_hidden()
        expect(page.get_by_label("Mount")).to_have_value("+x+y+z")
